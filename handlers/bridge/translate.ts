import { adapterOf, type Chunk, Expiring, foldText, forAdapter, MessagePacket, mention, type Sender } from 'natterd';

const NOT_A_PERSON = /^(?:role:|channel:|everyone$|here$)/i;
/** Calling more people than this in one message is calling a crowd. */
const MOST_CALLED = 5;
const NAME_LASTS = 86_400_000;
/** `Dave: ` or `Mary Jane, `, also with the marks of Chinese, Japanese and Arabic. */
const ADDRESS = /^(\p{DI}*[^\s:：,，、،][^\n:：,，、،]{0,39})(?:(:(?=\s)|：)|,(?=\s)|[，、،])/u;
const ONE_WORD = /^[\p{L}_[][^\s]{1,31}$/u;
/** U+2800, the empty Braille cell, is what people send where a client refuses a blank message. */
const INVISIBLE_LINE = /^(?:(?![\r\n])[\s\p{DI}\p{Cc}\u2800])+$/gmu;

/** Empties the lines that show nothing, and drops those at either end. */
function withoutInvisibleLines(packet: MessagePacket): MessagePacket {
  // A change to a card would leave mere text.
  if (packet.rich) return packet;
  const emptied = packet.replace(INVISIBLE_LINE, '');
  const start = emptied.text.search(/[^\r\n]/);
  return start < 0 ? new MessagePacket() : emptied.slice(start, emptied.text.trimEnd().length);
}

/** Fits messages to another place. It knows who has been where lately, to tell whom a name in a message means. */
export class Translator {
  readonly #names = new Expiring<{ until: number }>();

  constructor(private readonly now: () => number) {}

  setPresent(place: string, { name, username }: Sender, present: boolean): void {
    for (const known of username === undefined ? [name] : [name, username]) {
      this.#names.set(`${place} ${foldText(known)}`, { until: present ? this.now() + NAME_LASTS : 0 }, this.now());
    }
  }

  /** A message as `to` should get it. Adapters render the styles, links and emoji, and look up names. */
  translate(original: MessagePacket, from: string, to: string): MessagePacket {
    const packet = this.#withAddress(withoutInvisibleLines(original), from, to);
    const callsSomeone = (chunk: Chunk, at: number): boolean =>
      chunk.type === 'mention' &&
      !NOT_A_PERSON.test(chunk.ref ?? '') &&
      !/^(?:everyone|here)$/i.test(chunk.data) &&
      // On IRC each word that is a member's nick is a mention, but only a leading one addresses them.
      (at === 0 || chunk.text.startsWith('@'));
    // A name that someone on the sender's side has means that person, and no namesake on another platform.
    const meansSendersSide = ({ ref, data }: Chunk): boolean =>
      adapterOf(from) !== adapterOf(to) && (ref !== undefined || this.#isPresent(from, data));
    const called = new Set(packet.chunks.filter(callsSomeone).map(({ data }) => foldText(data)));
    const chunks = packet.chunks.map((chunk, at): Chunk => {
      const { type, text, style } = chunk;
      const kept =
        type !== 'mention' || (called.size <= MOST_CALLED && callsSomeone(chunk, at) && !meansSendersSide(chunk));
      return kept ? chunk : { type: 'text', data: text, text, style };
    });
    return forAdapter(new MessagePacket(chunks, { action: packet.action }), from, to);
  }

  #isPresent(place: string, name: string): boolean {
    return this.#names.get(`${place} ${foldText(name)}`, this.now()) !== undefined;
  }

  /**
   * Makes a mention of the name that opens a line. One word before a colon is enough, as the target ignores a name that
   * nobody has. Anything else, such as `Well,`, must be a name that was seen there.
   */
  #withAddress(packet: MessagePacket, from: string, to: string): MessagePacket {
    const [first] = packet.chunks;
    const [, typed, colon] = (first?.type === 'text' && !first.style?.code && ADDRESS.exec(first.text)) || [];
    if (typed === undefined || packet.action || packet.rich) return packet;
    const name = typed.replace(/\p{DI}/gu, '').trim();
    const likely = this.#isPresent(to, name) || (colon !== undefined && ONE_WORD.test(name));
    if (!likely || this.#isPresent(from, name)) return packet;
    return new MessagePacket([{ ...mention(name, { text: typed }), style: first?.style }, packet.slice(typed.length)]);
  }
}
