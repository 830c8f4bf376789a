import type { Sender } from '../api/messages.js';
import type { MessagePacket } from '../packet/index.js';
import type { Clock } from '../time/clock.js';
import type { ChatEvent } from './chat-event.js';
import type { Choices } from './choices.js';
import type { HandlerCall } from './handler-call.js';

interface Question {
  /** Where the answer is expected, and from whom. */
  place: string;
  senderId: string;
  readonly identity: string | undefined;
  readonly asking: ChatEvent;
  readonly call: HandlerCall;
  readonly choices: Choices | undefined;
  close(answer: MessagePacket | null): void;
}

/** In private a name can change hands unseen, so someone without an identity must at least still have their role. */
function isAsked({ senderId, identity, asking }: Question, event: ChatEvent): boolean {
  if (senderId !== event.sender.id) return false;
  return identity === undefined
    ? !asking.place.private || event.role >= asking.role
    : identity === event.sender.identity;
}

/** The answer that a message gives to a question, if it gives one. */
function answerTo(question: Question, event: ChatEvent): MessagePacket | undefined {
  const { place, choices, asking } = question;
  if (!isAsked(question, event)) return undefined;
  // A private question may be shown in the channel to the one who is asked, so its buttons count in any place.
  if (event.pressed) return event.place.label === asking.place.label ? choices?.pressed(event.text) : undefined;
  if (place !== event.place.id) return undefined;
  return choices ? choices.typed(event.text) : event.body;
}

/** The questions of `event.ask`, each of which waits for one sender's next message in one place. */
export class OpenQuestions {
  /** Oldest first. */
  #open: Question[] = [];

  constructor(private readonly clock: Clock) {}

  /** Gives the answer, or `null` at the time-out or as soon as `asked` tells that the question will not be seen. */
  expect(
    place: string,
    asking: ChatEvent,
    call: HandlerCall,
    timeout: number,
    asked: Promise<boolean>,
    choices: Choices | undefined,
  ): Promise<MessagePacket | null> {
    return new Promise((resolve) => {
      const close = (answer: MessagePacket | null = null): void => {
        this.#open = this.#open.filter((question) => question.close !== close);
        timer.cancel();
        resolve(answer);
      };
      const timer = this.clock.after(timeout, close);
      const { id, identity } = asking.renamed ?? asking.sender;
      this.#open.push({ place, senderId: id, identity, asking, call, choices, close });
      void asked.then((seen) => seen || close());
    });
  }

  /** Takes a message as the answer to the oldest question, and gives the call that asked it. */
  answer(event: ChatEvent): HandlerCall | undefined {
    if (event.kind === 'leave' || event.kind === 'rename') this.#follow(event);
    if (event.kind !== 'message' || event.native) return undefined;
    for (const question of this.#open) {
      const answer = answerTo(question, event);
      if (answer === undefined) continue;
      question.close(question.choices ? answer.with({ user: event.sender.name, role: event.role }) : answer);
      return question.call;
    }
    return undefined;
  }

  /** Why a press on a choice has answered nothing. */
  explain({ text }: ChatEvent): string {
    const open = this.#open.some(({ choices }) => choices?.pressed(text));
    return open ? 'That question is for someone else.' : 'That question is no longer open.';
  }

  endAll(): void {
    for (const question of this.#open) question.close(null);
  }

  /** A question goes with a person to their new name, and never to whoever takes the old one. */
  #follow({ kind, place, sender, details }: ChatEvent): void {
    const { previous = sender } = details as { previous?: Sender };
    for (const question of this.#open) {
      const inPrivate = question.place === `${place.label}/@${previous.id}`;
      if (question.senderId !== previous.id || !(inPrivate || question.place === place.id)) continue;
      if (kind === 'rename') {
        question.asking.renamed = sender;
        question.senderId = sender.id;
        if (inPrivate) question.place = `${place.label}/@${sender.id}`;
      } else if (question.identity === undefined) question.close(null);
    }
  }
}
