import {
  adapterOf,
  type Bot,
  DeliveryError,
  type Duration,
  type MessagePacket,
  mention,
  msg,
  type SendOptions,
} from 'natterd';
import type { Changes } from './changes.js';
import { type Download, hasUploads, withCopiedFiles } from './files.js';
import type { LoopDetector } from './loops.js';
import type { MessageMap, MessageRef, RelayTag } from './message-map.js';
import type { Translator } from './translate.js';

/** A message to pass on. */
export interface Original {
  readonly place: string;
  readonly id: string | undefined;
  readonly author: string;
  readonly packet: MessagePacket;
  readonly options: Pick<SendOptions, 'as' | 'notice' | 'replyTo'>;
  /** Gets the bytes of its uploads. */
  readonly download?: Download;
  /** How long it is worth relaying, if not for as long as the outbox allows. */
  readonly expires?: Duration;
}

interface RelayParts {
  readonly messages: MessageMap;
  readonly translator: Translator;
  readonly loops: LoopDetector;
  readonly changes: Changes;
  /** The options that every relay is sent with. */
  readonly sending: SendOptions;
}

/** How one target shows what a reply answers: natively, or by the author's name before the text. */
interface ReplyForm {
  readonly replyTo: string | undefined;
  readonly lead: MessagePacket | undefined;
}

/** Hands messages to the outbox in the order that they came, although some must first fetch a file or what they answer. */
export class Relay {
  #last: Promise<void> | undefined;
  #stopped = false;

  constructor(
    private readonly bot: Bot,
    private readonly parts: RelayParts,
  ) {}

  pass(original: Original, targets: readonly string[]): Promise<void> | undefined {
    const { place, options, packet, download } = original;
    const copying = download && hasUploads(packet) ? withCopiedFiles(this.bot, packet, download, targets) : undefined;
    if (options.replyTo === undefined && copying === undefined && this.#last === undefined) {
      for (const target of targets) this.#send(original, target);
      return undefined;
    }
    const lookUp =
      options.replyTo === undefined
        ? undefined
        : this.#replyForms({ place, id: options.replyTo }, targets).catch((err: unknown) => {
            this.bot.log.warn({ err, place }, 'cannot look up what a reply answers, so it is relayed without');
          });
    const sent = Promise.all([lookUp, copying, this.#last]).then(([forms, copies]) => {
      if (this.#last === sent) this.#last = undefined;
      for (const [at, target] of targets.entries()) this.#send(original, target, forms?.[at], copies?.[at]);
    });
    this.#last = sent;
    return sent;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#last;
  }

  async #replyForms(parent: MessageRef, targets: readonly string[]): Promise<ReplyForm[]> {
    const { messages, loops } = this.parts;
    const source = await messages.sourceOf(parent);
    const origin = source?.origin ?? parent;
    return Promise.all(
      targets.map(async (target) => {
        const copy = await messages.copyOf(origin, target);
        const replyTo = target === origin.place ? origin.id : copy?.ids[0];
        const author = source?.author ?? copy?.author ?? loops.authorOf(origin.place, origin.id);
        const shown = replyTo !== undefined && (await this.bot.adapter(adapterOf(target)).supports('nativeReplies'));
        if (shown || author === undefined) return { replyTo, lead: undefined };
        // Outside the author's own place, a mention could notify only a namesake.
        return { replyTo, lead: msg`${target === origin.place ? mention(author, { text: author }) : author}: ` };
      }),
    );
  }

  #send(original: Original, target: string, reply?: ReplyForm, withFiles?: MessagePacket): void {
    const { place, id, author, packet, options, expires } = original;
    const { translator, changes, sending } = this.parts;
    const { as, notice } = options;
    const { action } = packet;
    const text = translator.translate(withFiles ?? packet, place, target);
    if (text.length === 0) return;
    const lead = reply?.lead && !action && !text.startsWith(reply.lead) ? reply.lead : undefined;
    const tag: RelayTag | undefined =
      id === undefined ? undefined : { origin: { place, id }, author, as, lead: lead?.text ?? '', action };
    this.bot
      .send(target, lead?.concat(text) ?? text, {
        ...sending,
        as,
        notice,
        action,
        expires,
        replyTo: reply?.replyTo,
        tag,
      })
      // The outbox drains after handlers have stopped, when no observer sees `sent` any more.
      .then(({ ids, dropped }) => (this.#stopped && tag && !dropped ? changes.arrived(tag, target, ids) : undefined))
      // The engine logs a message that it cannot deliver. One whose files are refused can still go with their links.
      .catch((error: unknown) => {
        const refused = error instanceof DeliveryError && (error.code === 'invalid' || error.code === 'forbidden');
        if (withFiles && refused && !this.#stopped) this.#send(original, target, reply);
      });
  }
}
