export type Child = Node | string | false | undefined;
type Attributes = Readonly<Record<string, string | undefined>>;

const SVG = 'http://www.w3.org/2000/svg';

function present(children: readonly Child[]): Node[] {
  return children.flatMap((child) =>
    !child ? [] : typeof child === 'string' ? document.createTextNode(child) : child,
  );
}

function filled(element: Element, attributes: Attributes, children: readonly Child[]): Element {
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

/** An element, given its class or its attributes. A string inside it is always text. */
export function h(tag: keyof HTMLElementTagNameMap, attributes: Attributes | string, ...children: Child[]): Element {
  const all = typeof attributes === 'string' ? { class: attributes || undefined } : attributes;
  return filled(document.createElement(tag), all, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Child[]): Element {
  return filled(document.createElementNS(SVG, tag), attributes, children);
}

export function byId<Type extends HTMLElement = HTMLElement>(id: string): Type {
  const found = document.querySelector<Type>(`#${id}`);
  if (found === null) throw new Error(`the page lacks #${id}`);
  return found;
}

function keyOf(node: Node): string {
  return `${node.nodeName} ${node instanceof Element ? (node.getAttribute('data-key') ?? '') : ''}`;
}

function update(old: Node, fresh: Node): void {
  if (old.isEqualNode(fresh)) return;
  if (!(old instanceof Element && fresh instanceof Element)) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  show(old, ...fresh.childNodes);
}

/**
 * Gives an element this content, changing only what differs. So the focus, a selection and a screen reader's position
 * outlast a live update. Siblings that come and go need a `data-key`.
 */
export function show(parent: Element, ...children: Child[]): void {
  const spare = new Map<string, ChildNode[]>();
  for (const node of parent.childNodes) spare.set(keyOf(node), [...(spare.get(keyOf(node)) ?? []), node]);
  const wanted = present(children).map((fresh) => {
    const old = spare.get(keyOf(fresh))?.shift();
    if (old) update(old, fresh);
    return old ?? fresh;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  for (const [index, node] of wanted.entries()) {
    const there = parent.childNodes[index] ?? null;
    if (there !== node) parent.insertBefore(node, there);
  }
}

/** Calls back with the value of whichever button inside an element is pressed. */
export function onButton(parent: HTMLElement, pressed: (value: string) => void): void {
  parent.addEventListener('click', ({ target }) => {
    const button = (target as Element).closest('button');
    if (button) pressed(button.value);
  });
}
