import { MessagePacket, markdown } from '../../packet/index.js';

const FENCE = /^\s*(`{3,}(?=[^`]*$)|~{3,})(.*)$/;
/** The line under a table's head or under a heading. */
const UNDERLINE = /^(?:=+|(?=.*\|)(?=.*-)[\s|:-]+)$/;
const ROW = /^\|(.*)\|$/;
/** A stop and a space, but not after a list's number, an initial or a short form such as `e.g.` or `Dr.`. */
const SENTENCE_END = /(?<!^\s*\d+|(?:^|[\s.(])(?:\p{L}|Mrs?|Ms|Dr|St|vs|etc))[.!?]["')”*_]{0,3} +|[。！？]/gu;
/** What opens and closes within a line of Markdown. */
const PAIRED = [/\*\*/g, /(?<!\*)\*(?!\*)(?=\S)|(?<=[^\s*])\*(?!\*)/g, /~~/g, /`/g, /[[\]]/g, /[()]/g, /\b_|_\b/g];

/** The line that has opened the code block which is open after `line`, if one is. */
export function fenceAfter(open: string | undefined, line: string): string | undefined {
  const [, marks, info = ''] = FENCE.exec(line.trimEnd()) ?? [];
  if (marks === undefined) return open;
  if (open === undefined) return line.trimEnd();
  return info === '' && marks.startsWith(FENCE.exec(open)?.[1] ?? '') ? undefined : open;
}

/** Cuts a stream's text into lines and sentences, and renders each by itself. */
export class LineCutter {
  #fence: string | undefined;

  constructor(private readonly isMarkdown: boolean) {}

  /** The length of the first whole line, or else of the whole sentences; 0 if there is neither. */
  next(text: string): number {
    const line = text.indexOf('\n') + 1;
    if (line > 0 || this.#fence !== undefined || (this.isMarkdown && /^\s*[|#`~]/.test(text))) return line;
    const last = [...text.matchAll(SENTENCE_END)].at(-1);
    const sentences = last ? text.slice(0, last.index + last[0].length) : '';
    const balanced = !this.isMarkdown || PAIRED.every((mark) => (sentences.match(mark)?.length ?? 0) % 2 === 0);
    return balanced ? sentences.length : 0;
  }

  render(source: string): MessagePacket {
    const line = source.trimEnd();
    if (!this.isMarkdown) return new MessagePacket(line);
    const before = this.#fence;
    this.#fence = fenceAfter(before, line);
    const bare = line.trimStart();
    if (before !== this.#fence) return new MessagePacket();
    if (before !== undefined) return markdown(`${before.trimStart()}\n${line}`);
    if (UNDERLINE.test(bare)) return new MessagePacket();
    const rendered = markdown(bare.replace(ROW, '$1').trim());
    // A link's definition renders as nothing, but the lines that used it have gone out without its address.
    return new MessagePacket([line.slice(0, line.length - bare.length), rendered.length > 0 ? rendered : bare]);
  }
}
