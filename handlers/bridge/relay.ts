import { type Bot, type MessagePacket, msg, type SendOptions } from 'natterd';
import type { Changes } from './changes.js';
import type { Label, Ledger, Post } from './ledger.js';
import type { Recent } from './loops.js';
import { adapterOf, translate } from './translate.js';

/** A message to pass on. */
export interface Original {
  readonly place: string;
  readonly id: string | undefined;
  readonly author: string;
  readonly packet: MessagePacket;
  readonly options: Pick<SendOptions, 'as' | 'notice' | 'replyTo'>;
}

/** How one target shows what a message answers. */
interface Answer {
  readonly replyTo?: string | undefined;
  readonly lead: string;
}

/** Hands messages to the outbox in the order that they came, although a reply must first look up what it answers. */
export class Relay {
  #last: Promise<void> | undefined;
  #stopped = false;

  constructor(
    private readonly bot: Bot,
    private readonly ledger: Ledger,
    private readonly recent: Recent,
    private readonly changes: Changes,
    private readonly sending: SendOptions,
  ) {}

  pass(original: Original, targets: readonly string[]): Promise<void> | undefined {
    const { place, options } = original;
    if (options.replyTo === undefined && this.#last === undefined) {
      for (const target of targets) this.#send(original, target);
      return undefined;
    }
    const lookUp =
      options.replyTo === undefined
        ? undefined
        : this.#answers({ place, id: options.replyTo }, targets).catch((err: unknown) => {
            this.bot.log.warn(
              { err, place },
              'cannot look up what a reply answers, so it is relayed as a plain message',
            );
          });
    const turn = Promise.all([lookUp, this.#last]).then(([answers]) => {
      if (this.#last === turn) this.#last = undefined;
      for (const [at, target] of targets.entries()) this.#send(original, target, answers?.[at]);
    });
    this.#last = turn;
    return turn;
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#last;
  }

  async #answers(parent: Post, targets: readonly string[]): Promise<Answer[]> {
    const source = await this.ledger.sourceOf(parent);
    const origin = source?.origin ?? parent;
    return Promise.all(
      targets.map(async (target) => {
        const copy = await this.ledger.copyOf(origin, target);
        const replyTo = target === origin.place ? origin.id : copy?.ids[0];
        const author = source?.author ?? copy?.author ?? this.recent.authorOf(origin.place, origin.id);
        const shown = replyTo !== undefined && (await this.bot.adapter(adapterOf(target)).supports('nativeReplies'));
        return { replyTo, lead: shown || author === undefined ? '' : `${author}: ` };
      }),
    );
  }

  #send({ place, id, author, packet, options: { as, notice } }: Original, target: string, answer?: Answer): void {
    const { action } = packet;
    const text = translate(packet, place, target);
    if (text.length === 0) return;
    const lead = answer && !action && !text.startsWith(answer.lead) ? answer.lead : '';
    const tag: Label | undefined = id === undefined ? undefined : { origin: { place, id }, author, as, lead, action };
    this.bot
      .send(target, lead ? msg`${lead}${text}` : text, {
        ...this.sending,
        as,
        notice,
        action,
        replyTo: answer?.replyTo,
        tag,
      })
      // The outbox drains after handlers have stopped, when no observer sees `sent` any more.
      .then(({ ids, dropped }) =>
        this.#stopped && tag && !dropped ? this.changes.arrived(tag, target, ids) : undefined,
      )
      // The engine logs a message that it cannot deliver.
      .catch(() => {});
  }
}
