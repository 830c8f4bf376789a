import type { Registration } from '../api/basics.js';
import type { Sender } from '../api/messages.js';
import type { MessagePacket } from '../packet/index.js';
import type { Clock } from '../time/clock.js';
import type { Run } from './run.js';
import type { Turn } from './turn.js';

interface Question {
  key: string;
  readonly identity: string | undefined;
  readonly asking: Turn;
  readonly run: Run;
  readonly timer: Registration;
  resolve(answer: MessagePacket | null): void;
}

/** In private a name can change hands unseen, so someone without an identity must at least still have their role. */
function isFor({ identity, asking }: Question, turn: Turn): boolean {
  if (identity !== undefined) return identity === turn.sender.identity;
  return !asking.place.private || turn.role >= asking.role;
}

/** Questions that wait for one sender's next message in one place. */
export class Conversations {
  readonly #open = new Map<string, Question[]>();

  constructor(private readonly clock: Clock) {}

  expect(
    place: string,
    asking: Turn,
    run: Run,
    timeout: number,
  ): { answer: Promise<MessagePacket | null>; giveUp(): void } {
    const sender = asking.renamed ?? asking.sender;
    let giveUp = (): void => {};
    const answer = new Promise<MessagePacket | null>((resolve) => {
      giveUp = () => this.#close(question, null);
      const timer = this.clock.after(timeout, giveUp);
      const question = { key: `${place}\n${sender.id}`, identity: sender.identity, asking, run, timer, resolve };
      this.#file(question);
    });
    return { answer, giveUp };
  }

  /** Takes a message as the answer to the oldest question, and gives the call that asked it. */
  answer(turn: Turn): Run | undefined {
    if (this.#open.size === 0) return undefined;
    if (turn.kind === 'leave' || turn.kind === 'rename') this.#follow(turn);
    if (turn.kind !== 'message' || turn.native) return undefined;
    const question = this.#open.get(turn.key)?.find((open) => isFor(open, turn));
    if (question) this.#close(question, (turn.addressed ? turn.packet?.slice(turn.bodyStart) : turn.packet) ?? null);
    return question?.run;
  }

  endAll(): void {
    for (const question of [...this.#open.values()].flat()) this.#close(question, null);
  }

  /** A question goes with a person to their new name, and never to whoever takes the old one. */
  #follow(turn: Turn): void {
    const { previous = turn.sender } = turn.details as { previous?: Sender };
    const { label, id } = turn.place;
    for (const place of [id, `${label}/@${previous.id}`]) {
      for (const question of this.#open.get(`${place}\n${previous.id}`) ?? []) {
        if (turn.kind === 'rename') {
          this.#unfile(question);
          question.asking.renamed = turn.sender;
          question.key = place === id ? turn.key : `${label}/@${turn.sender.id}\n${turn.sender.id}`;
          this.#file(question);
        } else if (question.identity === undefined) this.#close(question, null);
      }
    }
  }

  #file(question: Question): void {
    this.#open.set(question.key, [...(this.#open.get(question.key) ?? []), question]);
  }

  #unfile(question: Question): void {
    const rest = this.#open.get(question.key)?.filter((other) => other !== question) ?? [];
    if (rest.length > 0) this.#open.set(question.key, rest);
    else this.#open.delete(question.key);
  }

  #close(question: Question, answer: MessagePacket | null): void {
    this.#unfile(question);
    question.timer.cancel();
    question.resolve(answer);
  }
}
