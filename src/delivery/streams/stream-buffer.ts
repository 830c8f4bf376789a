import type { Secrets } from '../../log/index.js';

/** The end of a word that may still grow. Scripts that are written without spaces have no such thing. */
const WORD_PART = /[^\s\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\u3000-\u303f\uff00-\uffef]/u;
/** A longer run without a space is shown as it comes, or it might never be. */
const LONGEST_WORD = 1000;

/** The text of a stream between its reader and its writer. */
export class StreamBuffer {
  ended = false;
  /** How many texts have come. */
  added = 0;
  /** What has come and has not been dropped. */
  #text = '';
  #waiters: (() => void)[] = [];

  constructor(private readonly secrets: Secrets) {}

  get length(): number {
    return this.#text.length;
  }

  add(text: string): void {
    this.#text += text;
    this.added++;
    this.#wake();
  }

  end(): void {
    this.ended = true;
    this.#wake();
  }

  /** Forgets the start of what `settled` gave. */
  drop(length: number): void {
    this.#text = this.#text.slice(length);
    if (length > 0) this.#wake();
  }

  changed(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  /** The text that may be shown, masked. Half a word would get past a filter, and half a secret past the masking. */
  settled(): string {
    const text = this.#text;
    let end = text.length;
    if (!this.ended) {
      end = this.secrets.partialAt(text);
      let word = end;
      while (word > 0 && end - word < LONGEST_WORD && WORD_PART.test(text.charAt(word - 1))) word--;
      if (end - word < LONGEST_WORD) end = word;
      else if (/[\ud800-\udbff]/.test(text.charAt(end - 1))) end--;
    }
    const settled = this.secrets.maskChat(text.slice(0, end));
    this.#text = settled + text.slice(end);
    return settled;
  }

  #wake(): void {
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}
