/** A titled block of text, such as an embed. All of its strings are plain text. */
export interface Card {
  readonly title?: string | undefined;
  /** Where the title leads. */
  readonly url?: string | undefined;
  readonly text?: string | undefined;
  /** `#rrggbb`. */
  readonly color?: string | undefined;
  readonly fields?: readonly CardField[] | undefined;
  /** The http or https address of a picture. */
  readonly image?: string | undefined;
  readonly footer?: string | undefined;
}

export interface CardField {
  readonly name: string;
  readonly value: string;
  /** It may stand beside its neighbours. */
  readonly inline?: boolean | undefined;
}

const BUTTON_STYLES = ['primary', 'secondary', 'success', 'danger'] as const;

/** It has either `line` or `url`. */
export interface Button {
  readonly label: string;
  /** The command line that a press runs, without prefix. */
  readonly line?: string | undefined;
  readonly url?: string | undefined;
  readonly style?: (typeof BUTTON_STYLES)[number] | undefined;
}

/** A file. One that someone uploaded is on a link chunk, and one that the bot sends is on a text chunk. */
export interface FileInfo {
  readonly name: string;
  /** The media type, such as `image/png`, where the platform tells it. */
  readonly type?: string | undefined;
  /** In bytes. */
  readonly size?: number | undefined;
  readonly description?: string | undefined;
  /** The bytes in base64, from `file()` until the message has passed the filters. */
  readonly content?: string | undefined;
  /** From then on, what an adapter gives to `context.files.read`. */
  readonly id?: string | undefined;
}

export const COLOR = /^#[0-9a-f]{6}$/i;
export const WEB_URL = /^https?:\/\/[^\s\p{Cc}/][^\s\p{Cc}]*$/iu;
/** Opens the line of a button that the engine answers itself, and that nobody is meant to type. */
export const ENGINE_LINE = 'natterd:';
export const DEFAULT_PREFIX = '!';

/** The smallest limits among the platforms, so that a card that works on one works on all. */
const MOST = { title: 256, text: 4096, footer: 2048, url: 2048, fields: 25, name: 256, value: 1024, card: 6000 };
export const MOST_IN_BUTTON = { label: 80, line: 2000, url: 512 };

function textFault(what: string, value: unknown, most: number, needed = false): string | undefined {
  if (value === undefined && !needed) return undefined;
  if (typeof value !== 'string') return `${what} must be a string`;
  if (value.trim() === '') return `${what} is empty`;
  return value.length > most ? `${what} has ${value.length} characters, and the limit is ${most}` : undefined;
}

function urlFault(what: string, value: string | undefined, most: number): string | undefined {
  const usable = value === undefined || (WEB_URL.test(value) && URL.canParse(value));
  return textFault(what, value, most) ?? (usable ? undefined : `${what} must be an http or https URL without spaces`);
}

/** What is wrong with a card, if anything. */
export function cardFault({ title, url, text, color, fields = [], image, footer }: Card): string | undefined {
  if (!Array.isArray(fields)) return 'its fields must be a list';
  if (fields.length > MOST.fields) return `it has ${fields.length} fields, and the limit is ${MOST.fields}`;
  if (color !== undefined && !COLOR.test(color)) return 'write its color as #rrggbb';
  const fault = [
    textFault('its title', title, MOST.title),
    textFault('its text', text, MOST.text),
    textFault('its footer', footer, MOST.footer),
    urlFault('its url', url, MOST.url),
    urlFault('its image', image, MOST.url),
    ...fields.flatMap((field, at) => [
      textFault(`fields[${at}].name`, field?.name, MOST.name, true),
      textFault(`fields[${at}].value`, field?.value, MOST.value, true),
    ]),
  ].find(Boolean);
  if (fault) return fault;
  const { length } = [title, text, footer, ...fields.flatMap(({ name, value }) => [name, value])].join('');
  if (length > MOST.card) return `it has ${length} characters in all, and the limit is ${MOST.card}`;
  return length === 0 && image === undefined ? 'it needs a title, text, fields, a footer or an image' : undefined;
}

/** What is wrong with a button, if anything. */
export function buttonFault({ label, line, url, style }: Button): string | undefined {
  if ((line === undefined) === (url === undefined)) return 'it needs either a command line or { url }';
  if (style !== undefined && !BUTTON_STYLES.includes(style)) return `its style is one of ${BUTTON_STYLES.join(', ')}`;
  return (
    textFault('its label', label, MOST_IN_BUTTON.label, true) ??
    textFault('its line', line, MOST_IN_BUTTON.line) ??
    urlFault('its url', url, MOST_IN_BUTTON.url) ??
    (/[\r\n]/.test(label + line) ? 'its label and its line must have no line break' : undefined)
  );
}

const joined = (parts: (string | undefined)[], separator: string): string => parts.filter(Boolean).join(separator);

export function cardText({ title, url, text, fields = [], image, footer }: Card): string {
  const listed = fields.map(({ name, value }) => `${name}: ${value}`);
  return joined([joined([title, url], ' - '), text, joined(listed, ' | '), joined([image, footer], ' - ')], '\n');
}

export function buttonText({ label, line, url }: Button, prefix: string): string {
  if (line === undefined) return `${label} <${url}>`;
  return line.startsWith(ENGINE_LINE) ? label : `[${label}: ${prefix}${line}]`;
}

export function formatBytes(size: number): string {
  if (size < 1024) return `${size} B`;
  const [unit, name] = size < 1024 ** 2 ? [1024, 'KiB'] : [1024 ** 2, 'MiB'];
  return `${Number((size / unit).toFixed(1))} ${name}`;
}

export function fileText({ name, size = 0, description }: FileInfo): string {
  return joined([`${name} (${formatBytes(size)})`, description], ': ');
}

/** A frozen copy without the keys that are unset. */
function compact<T extends object>(fields: T): T {
  return Object.freeze(Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined))) as T;
}

const stringOrNone = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

/** The frozen copy that a link to someone's upload holds. */
export function sealUpload({ name, type, size }: FileInfo): FileInfo {
  return compact({ name, type: stringOrNone(type), size: Number.isFinite(size) ? size : undefined });
}

interface RichFields {
  readonly card?: Card | undefined;
  readonly button?: Button | undefined;
  readonly file?: FileInfo | undefined;
}

/**
 * A frozen copy of a text chunk's rich field, if it is sound and the text shows all of its words. Filters and the
 * masking of secrets work on the text, so a field that says anything else would get past them.
 */
export function sealRich({ card, button, file }: RichFields, shown: string): RichFields | undefined {
  if (card && !cardFault(card) && cardText(card) === shown) {
    const { title, url, text, color, image, footer } = card;
    const fields = card.fields?.map(({ name, value, inline }) => compact({ name, value, inline: inline || undefined }));
    return { card: compact({ title, url, text, color, fields: fields && Object.freeze(fields), image, footer }) };
  }
  if (button && !buttonFault(button)) {
    const { label, line, url, style } = button;
    const action = line?.startsWith(ENGINE_LINE) ? '' : (line ?? url ?? '');
    if (shown.includes(label) && shown.includes(action)) return { button: compact({ label, line, url, style }) };
  }
  if (file && typeof file.name === 'string' && fileText(file) === shown) {
    const [description, content, id] = [file.description, file.content, file.id].map(stringOrNone);
    if ((content ?? id) !== undefined) return { file: compact({ ...sealUpload(file), description, content, id }) };
  }
  return undefined;
}
