import type { Registration } from '../api/basics.js';
import type { Sender } from '../api/messages.js';
import type { MessagePacket } from '../packet/index.js';
import type { Clock } from '../time/clock.js';
import type { ChatEvent } from './chat-event.js';
import type { HandlerCall } from './handler-call.js';

interface Question {
  key: string;
  readonly identity: string | undefined;
  readonly asking: ChatEvent;
  readonly call: HandlerCall;
  readonly timer: Registration;
  resolve(answer: MessagePacket | null): void;
}

/** In private a name can change hands unseen, so someone without an identity must at least still have their role. */
function isFor({ identity, asking }: Question, event: ChatEvent): boolean {
  if (identity !== undefined) return identity === event.sender.identity;
  return !asking.place.private || event.role >= asking.role;
}

/** Questions that wait for one sender's next message in one place. */
export class OpenQuestions {
  readonly #open = new Map<string, Question[]>();

  constructor(private readonly clock: Clock) {}

  expect(
    place: string,
    asking: ChatEvent,
    call: HandlerCall,
    timeout: number,
  ): { answer: Promise<MessagePacket | null>; giveUp(): void } {
    const sender = asking.renamed ?? asking.sender;
    let giveUp = (): void => {};
    const answer = new Promise<MessagePacket | null>((resolve) => {
      giveUp = () => this.#close(question, null);
      const timer = this.clock.after(timeout, giveUp);
      const question = { key: `${place}\n${sender.id}`, identity: sender.identity, asking, call, timer, resolve };
      this.#add(question);
    });
    return { answer, giveUp };
  }

  /** Takes a message as the answer to the oldest question, and gives the call that asked it. */
  answer(event: ChatEvent): HandlerCall | undefined {
    if (this.#open.size === 0) return undefined;
    if (event.kind === 'leave' || event.kind === 'rename') this.#follow(event);
    if (event.kind !== 'message' || event.native) return undefined;
    const question = this.#open.get(event.key)?.find((open) => isFor(open, event));
    if (question)
      this.#close(question, (event.addressed ? event.packet?.slice(event.bodyStart) : event.packet) ?? null);
    return question?.call;
  }

  endAll(): void {
    for (const question of [...this.#open.values()].flat()) this.#close(question, null);
  }

  /** A question goes with a person to their new name, and never to whoever takes the old one. */
  #follow(event: ChatEvent): void {
    const { previous = event.sender } = event.details as { previous?: Sender };
    const { label, id } = event.place;
    for (const place of [id, `${label}/@${previous.id}`]) {
      for (const question of this.#open.get(`${place}\n${previous.id}`) ?? []) {
        if (event.kind === 'rename') {
          this.#remove(question);
          question.asking.renamed = event.sender;
          question.key = place === id ? event.key : `${label}/@${event.sender.id}\n${event.sender.id}`;
          this.#add(question);
        } else if (question.identity === undefined) this.#close(question, null);
      }
    }
  }

  #add(question: Question): void {
    this.#open.set(question.key, [...(this.#open.get(question.key) ?? []), question]);
  }

  #remove(question: Question): void {
    const rest = this.#open.get(question.key)?.filter((other) => other !== question) ?? [];
    if (rest.length > 0) this.#open.set(question.key, rest);
    else this.#open.delete(question.key);
  }

  #close(question: Question, answer: MessagePacket | null): void {
    this.#remove(question);
    question.timer.cancel();
    question.resolve(answer);
  }
}
