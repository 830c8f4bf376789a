import { button, el, icon, isWebAddress, outboundLink } from './dom.js';
import type { WireButton, WireCard, WireFile } from './frames.js';
import { load, save } from './storage.js';

/** Runs a button's command line, and resolves when the server has answered. */
export type Press = (line: string) => Promise<void>;

const PICTURE = /\.(?:png|jpe?g|gif|webp)$/i;

export function formatSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  const [unit, name] = bytes < 1024 ** 2 ? [1024, 'KiB'] : [1024 ** 2, 'MiB'];
  return `${Number((bytes / unit).toFixed(1))} ${name}`;
}

/** Loading a picture tells its host who is reading, so each host needs the reader's word once. */
function remotePicture(address: string): HTMLElement | undefined {
  if (!isWebAddress(address)) return undefined;
  const { host, protocol } = new URL(address);
  const fallback = outboundLink(address, { class: 'picture-link' }, icon('picture'), `Picture on ${host}`);
  if (protocol !== 'https:') return fallback;
  const picture = (): HTMLElement => {
    const image = el('img', {
      class: 'picture',
      alt: `Picture from ${host}`,
      referrerpolicy: 'no-referrer',
      src: address,
    });
    image.addEventListener('error', () => image.replaceWith(fallback));
    return image;
  };
  const agreed = (): string[] => load<string[]>('browser', 'picture-hosts') ?? [];
  if (agreed().includes(host)) return picture();
  const agree = (self: HTMLElement): void => {
    save('browser', 'picture-hosts', [...agreed(), host].slice(-200));
    self.replaceWith(picture());
  };
  return button({ class: 'picture-link' }, agree, icon('picture'), `Show pictures from ${host}`);
}

export function cardView({ title, url, text, color, fields = [], image, footer }: WireCard): HTMLElement {
  const heading = url && isWebAddress(url) ? outboundLink(url, {}, title ?? url) : title;
  const rows = fields.map(({ name, value, inline }) =>
    el('div', { class: inline && 'inline' }, el('dt', {}, name), el('dd', {}, value)),
  );
  const view = el(
    'div',
    { class: 'embed', role: 'group', 'aria-label': title ?? 'Card' },
    heading && el('strong', {}, heading),
    text && el('p', {}, text),
    rows.length > 0 && el('dl', {}, ...rows),
    image && remotePicture(image),
    footer && el('small', {}, footer),
  );
  if (color && /^#[\da-f]{6}$/i.test(color)) view.style.setProperty('--stripe', color);
  return view;
}

export function buttonView({ label, line, url = '', style = 'secondary' }: WireButton, press: Press): Node {
  const attributes = { class: 'action-button', 'data-style': style };
  if (line === undefined) {
    return isWebAddress(url) ? outboundLink(url, attributes, label, icon('open')) : document.createTextNode(label);
  }
  const run = async (self: HTMLElement): Promise<void> => {
    if (self.ariaBusy) return;
    self.ariaBusy = 'true';
    await press(line);
    self.ariaBusy = null;
  };
  // The label is the handler's to choose, so the reader can see what will run in their name.
  const title = !line.startsWith('natterd:') && `Runs: ${line}`;
  return button({ ...attributes, title, 'data-key': line }, run, label);
}

export function fileView({ name, size, path }: WireFile): HTMLElement {
  const label = [icon('file'), el('bdi', {}, name), size !== undefined && el('small', {}, formatSize(size))];
  const view = el('span', { class: 'upload' }, el('a', { class: 'file', href: path, download: name }, ...label));
  if (!PICTURE.test(name)) return view;
  const image = el('img', { class: 'picture', alt: name, loading: 'lazy', src: path });
  const preview = el('a', { href: path, target: '_blank', rel: 'noopener' }, image);
  image.addEventListener('error', () => preview.remove());
  view.prepend(preview);
  return view;
}
