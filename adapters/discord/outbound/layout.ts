import type { APIEmbed } from 'discord.js';
import { type Button, type Card, type Chunk, MessagePacket } from 'natterd';
import { render } from './render-markdown.js';

/** A packet in the parts of a Discord message: its text comes first, then embeds, files and rows of buttons. */
export interface Layout {
  text: MessagePacket;
  embeds: APIEmbed[];
  rows: Button[][];
  /** Chunks that have `file.id`. */
  files: Chunk[];
}

const MIB = 1024 * 1024;
/** What every guild takes. Boosted ones take more. */
export const FILE_LIMIT = 10 * MIB;
/** A request holds 25 MiB, with its text and headers. */
const MOST = { embeds: 10, embedText: 6000, rows: 5, inRow: 5, files: 10, bytes: 24 * MIB };
const LONGEST = { title: 256, description: 4096, name: 256, value: 1024 };
/** What people write between two buttons, and which means nothing once they are gone from the text. */
const BETWEEN = /^[\s|,·/]*$/;

function escaped(text: string | undefined): string | undefined {
  return text ? render(new MessagePacket(text)).content : undefined;
}

function textLength({ title, description, footer, fields = [] }: APIEmbed): number {
  return [title, description, footer?.text, ...fields.flatMap(({ name, value }) => [name, value])].join('').length;
}

/** Gives `undefined` if escaping makes the card too long for an embed. */
function embedOf(card: Card): APIEmbed | undefined {
  const { url, color, image, footer } = card;
  const title = escaped(card.title);
  // Only a title can carry the link.
  const description = escaped([title ? undefined : url, card.text].filter(Boolean).join('\n'));
  const fields = (card.fields ?? []).map(({ name, value, inline = false }) => {
    return { name: escaped(name) ?? '', value: escaped(value) ?? '', inline };
  });
  const embed: APIEmbed = {
    ...(title && { title, ...(url && { url }) }),
    ...(description && { description }),
    ...(color && { color: Number.parseInt(color.slice(1), 16) }),
    ...(fields.length > 0 && { fields }),
    ...(image && { image: { url: image } }),
    // A footer is no Markdown.
    ...(footer && { footer: { text: footer.replace(/\p{Cs}/gu, '\ufffd') } }),
  };
  const fits =
    (title ?? '').length <= LONGEST.title &&
    (description ?? '').length <= LONGEST.description &&
    fields.every(({ name, value }) => name.length <= LONGEST.name && value.length <= LONGEST.value);
  return fits && textLength(embed) <= MOST.embedText ? embed : undefined;
}

/** The buttons of a line share a row, unless that takes too many rows. */
function rowsOf(lines: Button[][]): Button[][] {
  const wrap = (line: Button[]): Button[][] =>
    line.flatMap((_, at) => (at % MOST.inRow === 0 ? [line.slice(at, at + MOST.inRow)] : []));
  const rows = lines.flatMap(wrap);
  return rows.length <= MOST.rows ? rows : wrap(lines.flat());
}

/** The chunks that are left, without the blanks and separators that stood around those taken out. */
function remainingText(chunks: readonly Chunk[], taken: ReadonlySet<number>): Chunk[] {
  const kept: Chunk[] = [];
  for (const [at, chunk] of chunks.entries()) {
    if (taken.has(at)) continue;
    if (!taken.has(at - 1) || chunk.type !== 'text' || chunk.style?.code) kept.push(chunk);
    else if (!(taken.has(at + 1) && BETWEEN.test(chunk.text))) {
      const before = kept.at(-1)?.text.at(-1) ?? '\n';
      const blank = before === '\n' ? /^ *\n?/ : before === ' ' ? /^ +/ : /^/;
      kept.push({ ...chunk, text: chunk.text.replace(blank, '') });
    }
  }
  return kept;
}

export function layOut(packet: MessagePacket): Layout {
  if (!packet.rich) return { text: packet, embeds: [], rows: [], files: [] };
  const embeds: APIEmbed[] = [];
  const files: Chunk[] = [];
  const lines: Button[][] = [[]];
  const taken = new Set<number>();
  for (const [at, chunk] of packet.chunks.entries()) {
    // An embed cannot be a spoiler, but its plain form can.
    const embed = chunk.card && !chunk.style?.spoiler && embedOf(chunk.card);
    if (embed) embeds.push(embed);
    else if (chunk.button) lines.at(-1)?.push(chunk.button);
    else if (chunk.file?.id !== undefined) files.push(chunk);
    else {
      if (chunk.text.includes('\n')) lines.push([]);
      continue;
    }
    taken.add(at);
  }
  const text = new MessagePacket(remainingText(packet.chunks, taken), packet).plain();
  return { text, embeds, rows: rowsOf(lines), files };
}

/** Whether one message can hold all of this but the text. Of several embeds with one URL, Discord shows only the first. */
export function fitsOneMessage({ embeds, rows, files }: Layout): boolean {
  const urls = embeds.flatMap(({ url }) => url ?? []);
  return (
    embeds.length <= MOST.embeds &&
    embeds.reduce((sum, embed) => sum + textLength(embed), 0) <= MOST.embedText &&
    new Set(urls).size === urls.length &&
    rows.length <= MOST.rows &&
    files.length <= MOST.files &&
    files.reduce((sum, { file }) => sum + (file?.size ?? 0), 0) <= MOST.bytes
  );
}
