type Child = Node | string | false | undefined;
type Attributes = Record<string, string | false | undefined>;

/** Builds an element. Strings become text nodes, and the page makes no markup in any other way. */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'string') element.setAttribute(name, value);
  }
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

export function button(
  attributes: Attributes,
  onClick: (button: HTMLElement) => void,
  ...children: Child[]
): HTMLElement {
  const element = el('button', { type: 'button', ...attributes }, ...children);
  element.addEventListener('click', () => onClick(element));
  return element;
}

export function isWebAddress(address: string): boolean {
  try {
    const { protocol, username, password } = new URL(address);
    return /^https?:$/.test(protocol) && !username && !password;
  } catch {
    return false;
  }
}

/** A link that opens apart from the chat and tells nothing of it. Check the address with `isWebAddress` first. */
export function outboundLink(href: string, attributes: Attributes, ...children: Child[]): HTMLElement {
  return el(
    'a',
    { ...attributes, href, title: href, target: '_blank', rel: 'noopener noreferrer nofollow ugc' },
    ...children,
  );
}

/** An element of index.html. */
export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  const element = document.getElementById(id);
  if (!element) throw new Error(`index.html has no #${id}`);
  return element as T;
}

export function icon(name: string): SVGElement {
  const namespace = 'http://www.w3.org/2000/svg';
  const svg = document.createElementNS(namespace, 'svg');
  svg.setAttribute('aria-hidden', 'true');
  svg.appendChild(document.createElementNS(namespace, 'use')).setAttribute('href', `#i-${name}`);
  return svg;
}

/** Sets text only if it differs, so that a live region does not speak again. */
export function setText(element: HTMLElement, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Swaps in new children if they differ, and keeps the focus on the one with the same `data-key`. */
export function refill(parent: HTMLElement, children: Node[]): void {
  const old = parent.childNodes;
  if (old.length === children.length && children.every((child, index) => child.isEqualNode(old[index] ?? null))) return;
  const key = parent.contains(document.activeElement) && document.activeElement?.getAttribute('data-key');
  parent.replaceChildren(...children);
  if (key) parent.querySelector<HTMLElement>(`[data-key="${CSS.escape(key)}"]`)?.focus();
}

export function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/** Whether a key belongs to an input method. Safari ends the composition first, and marks its Enter only by the code 229. */
export function isComposing(event: KeyboardEvent): boolean {
  return event.isComposing || event.keyCode === 229;
}
