import { openingEnd, TRIGGER_GUARD } from '../commands/prefix-and-address.js';
import type { HandlerSettings, Settings } from '../config/settings.js';
import { MessagePacket } from '../packet/index.js';
import { type Literal, literalsOf } from './handler-source-strings.js';

/** What a platform may strip from the start of a line. */
const PADDING = /^[\s\p{Cc}\p{Cf}]+/u;
const LINE = /[^\r\n]+/g;

/**
 * Keeps other people's text from giving commands with the bot's rights: ChanServ obeys `!op guest` from a bot that is
 * an operator. A string does not tell where it came from, so a line that opens with a trigger counts as foreign unless
 * it stands in the source or config of the handler that sends it.
 */
export class TriggerGuard {
  readonly #handlers = new Map<string, { settings: HandlerSettings; literals?: Literal[] }>();

  constructor(private readonly settings: () => Pick<Settings, 'prefix' | 'triggers'>) {}

  /** Notes the version of a handler that is being loaded. Its source is read when a line first needs it. */
  add(settings: HandlerSettings): void {
    this.#handlers.set(settings.definition.name, { settings });
  }

  /** The lines of a message that may open with a trigger. `heard` is the text of the message that it answers. */
  ownLines(handler: string, text: string, verbatim: boolean | undefined, heard = ''): string[] | undefined {
    const own = (text.match(LINE) ?? [])
      .filter((line) => this.#opensWithTrigger(line))
      .map((line) => line.trim())
      .filter((line) => verbatim || this.#isLiteral(handler, line, heard));
    return own.length > 0 ? own : undefined;
  }

  /** Guards each foreign line of one piece. Gives the same packet if there is none. */
  guard(piece: MessagePacket, own: readonly string[] = [], nativeCards = false): MessagePacket {
    const foreign = (line: string): boolean =>
      this.#opensWithTrigger(line) && !own.some((whole) => whole.startsWith(line.trim()));
    if (!piece.text.startsWith('@') && !piece.text.match(LINE)?.some(foreign)) return piece;
    const starts = [...piece.text.matchAll(LINE)]
      // Within a code block, a guard would end up in what readers copy.
      .filter(({ 0: line, index }) => foreign(line) && !(index > 0 && isCode(piece, index)))
      // A card that is shown as one has no lines for another bot to obey.
      .filter(({ index }) => !(nativeCards && isInCard(piece, index)))
      .map(({ index }) => index);
    // An adapter may show a mention by its name alone.
    const first = piece.text.startsWith('@') ? piece.chunks[0] : undefined;
    if (first?.type === 'mention' && foreign(first.data)) starts.unshift(0);
    return starts.reduceRight(
      (packet, start) => new MessagePacket([packet.slice(0, start), TRIGGER_GUARD, packet.slice(start)], packet),
      piece,
    );
  }

  #opensWithTrigger(line: string): boolean {
    const { prefix, triggers } = this.settings();
    if (triggers === false || line.startsWith(TRIGGER_GUARD)) return false;
    const bare = line.replace(PADDING, '');
    const opens = (trigger: string): boolean => openingEnd(bare, trigger) > 0;
    return opens(prefix) || triggers.some(opens);
  }

  #isLiteral(handler: string, line: string, heard: string): boolean {
    const known = this.#handlers.get(handler);
    // What the sender has just typed as an argument is theirs, even if the handler has the same line elsewhere.
    if (known === undefined || heard.includes(line, 1)) return false;
    known.literals ??= literalsOf(known.settings, this.settings().prefix).filter(({ text }) =>
      this.#opensWithTrigger(text),
    );
    // An open literal must name the command itself.
    return known.literals.some(
      ({ text, open }) => line === text.trimEnd() || (open && /\p{L}\P{L}/u.test(text) && line.startsWith(text)),
    );
  }
}

function isInCard(packet: MessagePacket, position: number): boolean {
  let end = 0;
  const chunk = packet.chunks.find(({ text }) => {
    end += text.length;
    return end > position;
  });
  return chunk?.card !== undefined;
}

function isCode(packet: MessagePacket, position: number): boolean {
  return packet.slice(position - 1, position + 1).chunks.every(({ style }) => style?.code);
}
