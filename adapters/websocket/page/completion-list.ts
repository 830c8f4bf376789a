import { type CompletionSource, type Suggestion, suggest } from './completion.js';
import { byId, el } from './dom.js';

/** The list of completions above the text box. */
export class Suggestions {
  readonly #list = byId('suggestions');
  #options: Suggestion[] = [];
  #selected = 0;

  constructor(private readonly input: HTMLTextAreaElement) {
    // The text box keeps the focus while the list is clicked.
    this.#list.addEventListener('mousedown', (event) => event.preventDefault());
    input.addEventListener('blur', () => this.close());
  }

  update(completionSource: CompletionSource): void {
    this.#show(suggest(this.#before(), completionSource), 0);
  }

  close(): void {
    this.#show([], 0);
  }

  /** Tells whether the list used the key. */
  press({ key, shiftKey, altKey }: KeyboardEvent): boolean {
    const count = this.#options.length;
    const chosen = this.#options[this.#selected];
    if (!chosen || shiftKey || altKey) return false;
    const complete = chosen.insert.trim().toLowerCase() === this.#before().slice(chosen.start).toLowerCase();
    if (key === 'ArrowDown') this.#show(this.#options, (this.#selected + 1) % count);
    else if (key === 'ArrowUp') this.#show(this.#options, (this.#selected + count - 1) % count);
    else if (key === 'Escape') this.close();
    else if (key === 'Tab' || (key === 'Enter' && !complete)) this.#accept(chosen);
    else return false;
    return true;
  }

  #before(): string {
    return this.input.value.slice(0, this.input.selectionStart);
  }

  #accept({ insert, start }: Suggestion): void {
    this.input.setRangeText(insert, start, Math.max(start, this.input.selectionStart), 'end');
    this.input.dispatchEvent(new Event('input'));
    this.close();
  }

  #show(options: Suggestion[], selected: number): void {
    this.#options = options;
    this.#selected = selected;
    const rows = options.map((option, index) => {
      const attributes = { id: `option-${index}`, role: 'option', 'aria-selected': String(index === selected) };
      const row = el('div', attributes, el('bdi', {}, option.label), el('span', {}, option.detail));
      row.addEventListener('click', () => this.#accept(option));
      return row;
    });
    this.#list.replaceChildren(...rows);
    this.#list.hidden = rows.length === 0;
    rows[selected]?.scrollIntoView({ block: 'nearest' });
    if (rows.length > 0) this.input.setAttribute('aria-activedescendant', `option-${selected}`);
    else this.input.removeAttribute('aria-activedescendant');
  }
}
