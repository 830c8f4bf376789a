import { MessagePacket } from './packet.js';

export interface StreamOptions {
  /** Read the text as Markdown. */
  markdown?: boolean | undefined;
}

/** A message whose text is still to come. It is an empty packet, so that it takes the way of any other message. */
export class TextStream extends MessagePacket {
  #texts: AsyncIterable<string> | undefined;
  readonly #markdown: boolean;

  constructor(texts: AsyncIterable<string>, markdown: boolean) {
    super();
    this.#texts = texts;
    this.#markdown = markdown;
  }

  override get streamed(): boolean {
    return true;
  }

  get markdown(): boolean {
    return this.#markdown;
  }

  /** Gives the texts to their one reader. */
  take(): AsyncIterable<string> {
    const texts = this.#texts;
    if (texts === undefined) throw new TypeError('A stream can be sent only once');
    this.#texts = undefined;
    return texts;
  }
}

/**
 * One message that grows as the texts come. Where the platform cannot edit, it comes in whole lines or sentences.
 * Return it, or give it to `reply` or `send`; it cannot be a part of another message.
 *
 * @example
 * bot.command('ask <question...>', ({ args, signal }) => stream(model.answer(args.question, signal), { markdown: true }));
 */
export function stream(texts: AsyncIterable<string>, options: StreamOptions = {}): MessagePacket {
  if (typeof texts?.[Symbol.asyncIterator] !== 'function')
    throw new TypeError('A stream is made of an async iterable of strings, such as what an `async function*` gives');
  return new TextStream(texts, options.markdown === true);
}
