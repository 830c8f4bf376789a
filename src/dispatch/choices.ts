import { randomUUID } from 'node:crypto';
import { findChoice } from '../commands/argument-options.js';
import { readInteger } from '../commands/numbers.js';
import { trimName } from '../commands/trim-name.js';
import { button, type Chunk, MessagePacket } from '../packet/index.js';
import { ENGINE_LINE, MOST_IN_BUTTON } from '../packet/rich-fields.js';

/** How the line of a choice's button begins. The question's id and the choice's number follow. */
export const ANSWER_LINE = `${ENGINE_LINE}answer `;
/** As many buttons as one Discord message holds. */
const MOST_CHOICES = 25;
/** A longer list shares a line, as each line is a message of its own on IRC. */
const MOST_LINES = 5;

/** The `choices` of one question. */
export class Choices {
  /** Random, so that a button from before a restart never answers a new question. */
  readonly #line = `${ANSWER_LINE}${randomUUID().slice(0, 8)} `;
  readonly #texts: readonly string[];
  /** Not if a choice is itself a number, which could be taken for a position. */
  readonly #numbered: boolean;

  constructor(given: readonly unknown[]) {
    if (!Array.isArray(given) || given.length === 0 || given.length > MOST_CHOICES)
      throw new RangeError(`ask: choices must be a list of 1 to ${MOST_CHOICES} strings`);
    if (!given.every((choice) => typeof choice === 'number' || (typeof choice === 'string' && choice.trim() !== '')))
      throw new TypeError('ask: each choice must be a string that is not blank');
    this.#texts = given.map(String);
    this.#numbered = this.#texts.every((text) => Number.isNaN(Number(text)));
  }

  /** The question with a button for each choice, whose plain form is a list. */
  offer(question: MessagePacket): MessagePacket {
    const gap = this.#texts.length > MOST_LINES ? '  ' : '\n';
    const chunks = this.#texts.flatMap((choice, index): (Chunk | string)[] => {
      const text = choice.trim().replace(/\s+/g, ' ');
      const label = text
        .slice(0, MOST_IN_BUTTON.label)
        .replace(/\p{Cs}$/u, '')
        .trim();
      const before = index > 0 ? gap : question.length > 0 ? '\n' : '';
      return [
        before,
        { ...button(label, `${this.#line}${index + 1}`), text: this.#numbered ? `${index + 1}. ${text}` : `• ${text}` },
      ];
    });
    return new MessagePacket([...question.chunks, ...chunks], { action: question.action });
  }

  /** The choice whose button has this line. */
  pressed(line: string): MessagePacket | undefined {
    return line.startsWith(this.#line)
      ? this.#packet(this.#texts[Number(line.slice(this.#line.length)) - 1])
      : undefined;
  }

  /** The choice that a text names. A choice's own text wins over a position. */
  typed(typed: string): MessagePacket | undefined {
    const [text, bare] = [typed.trim(), trimName(typed.trim())];
    // Only a closing mark is dropped from a number: `!2` is a command, and `-2` is no position.
    const position = readInteger(text.replace(/[.)]$/, '')) ?? 0;
    const named = findChoice(this.#texts, text) ?? (text.startsWith(bare) ? findChoice(this.#texts, bare) : undefined);
    return this.#packet(named ?? (this.#numbered ? this.#texts[position - 1] : undefined));
  }

  #packet(choice: string | undefined): MessagePacket | undefined {
    return choice === undefined ? undefined : new MessagePacket(choice);
  }
}
