import { type Content, findLinks, link, MessagePacket, UsageError } from 'natterd';
import { evaluate, findVariables, type Values, type Variable } from './variables.js';

interface Link {
  readonly start: number;
  readonly end: number;
  readonly url: string;
  /** It shows a text of its own in place of its address. */
  readonly labelled: boolean;
}

/** A response, read once. Values are put into its gaps and never read again, so a caller's text is never expanded. */
export interface Template {
  readonly variables: readonly Variable[];
  fill(values: Values): MessagePacket;
}

const HOST = /^(?:https?:\/\/)?[^\s/?#]*/i;
const withoutScheme = (url: string): string => url.replace(/^https?:\/\//i, '');
const overlap = (one: Link | Variable, other: Link | Variable): boolean =>
  one.start < other.end && other.start < one.end;

/** Also encodes what a chat client would take for the end of a link. */
function encode(text: string): string {
  return encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\ufffd')).replace(
    /[!'()*]|\.$/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** The text with letters in place of its variables, so that a link is found whole, whatever they hold. */
function disguise(text: string, variables: readonly Variable[]): string {
  return variables.reduce(
    (rest, { start, end }) => rest.slice(0, start) + 'x'.repeat(end - start) + rest.slice(end),
    text,
  );
}

function linkChunks(packet: MessagePacket): Link[] {
  let end = 0;
  return packet.chunks.flatMap(({ type, data, text }) => {
    end += text.length;
    const labelled = withoutScheme(data) !== withoutScheme(text);
    return type === 'link' ? [{ start: end - text.length, end, url: data, labelled }] : [];
  });
}

/** The links that have variables in them. */
function findOpenLinks(packet: MessagePacket, variables: readonly Variable[]): Link[] {
  const labelled = linkChunks(packet).filter((one) => one.labelled);
  const typed = findLinks(disguise(packet.text, variables))
    .map(({ start, end }) => ({ start, end, url: packet.text.slice(start, end), labelled: false }))
    .filter((one) => !labelled.some((other) => overlap(one, other)));
  return [...labelled, ...typed].filter(({ url }) => findVariables(new MessagePacket(url)).length > 0);
}

/** Throws if a variable stands where it could choose a link's host, even in a link that only a client would see. */
export function checkHosts(packet: MessagePacket): void {
  const variables = findVariables(packet);
  const text = disguise(packet.text, variables);
  const chunks = linkChunks(packet);
  const starts = [
    ...[...findLinks(text), ...chunks.filter((one) => !one.labelled)].map(({ start }) => start),
    ...Array.from(text.matchAll(/https?:\/\//gi), ({ index }) => index),
  ];
  for (const start of starts) {
    const end = start + (HOST.exec(text.slice(start))?.[0].length ?? 0);
    if (variables.some((variable) => variable.start >= start && variable.start < end)) {
      throw new UsageError("A variable cannot be part of a link's host: put it after a / or a ?");
    }
  }
  for (const { url, labelled } of chunks) if (labelled) checkHosts(new MessagePacket(url));
}

function demand(variable: Variable, values: Values): MessagePacket {
  const value = evaluate(variable, values);
  if (value) return value;
  throw new UsageError(
    variable.name === 'ARGS' ? 'An argument is missing' : `Argument ${+variable.name.slice(3)} is missing`,
  );
}

/** Puts a content in the place of each range, in the style that the range has. */
function splice<Range extends Link | Variable>(
  packet: MessagePacket,
  ranges: readonly Range[],
  fill: (range: Range) => Content,
): MessagePacket {
  const parts = ranges.flatMap((range, index) => [
    packet.slice(ranges[index - 1]?.end ?? 0, range.start),
    packet.slice(range.start, range.end).replace(/.+/s, () => fill(range)),
  ]);
  return new MessagePacket([...parts, packet.slice(ranges.at(-1)?.end ?? 0)]);
}

function fillText(text: string, values: Values, write: (value: string) => string): string {
  const packet = new MessagePacket(text);
  return splice(packet, findVariables(packet), (variable) => write(demand(variable, values).text)).text;
}

/** Reads a response. `fill` throws a `UsageError` when an argument is missing. */
export function compile(response: MessagePacket): Template {
  const inText = findVariables(response);
  const links = findOpenLinks(response, inText);
  const free = inText.filter((variable) => !links.some((one) => overlap(one, variable)));
  const gaps = [...links, ...free].sort((one, other) => one.start - other.start);
  return {
    variables: [...inText, ...links.flatMap(({ url }) => findVariables(new MessagePacket(url)))],
    fill: (values) =>
      splice(response, gaps, (gap) => {
        if (!('url' in gap)) return demand(gap, values);
        const label = gap.labelled ? fillText(response.text.slice(gap.start, gap.end), values, String) : undefined;
        return link(fillText(gap.url, values, encode), label);
      }).with({ action: response.action }),
  };
}
