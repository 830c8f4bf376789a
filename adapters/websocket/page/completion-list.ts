import { type Call, readCall } from './arguments.js';
import { type CompletionSource, matchingChoices, type Suggestion, suggest, suggestValues } from './completion.js';
import { byId, el, icon } from './dom.js';

/** A pause in typing, after which the server is asked for values. */
const ASK_AFTER = 150;

/** The signature of the command that is being typed, with the present argument marked and explained. */
function drawUsage(call: Call | undefined, prefix: string): void {
  const usage = byId('usage');
  usage.hidden = !call;
  if (!call) return;
  const { command, parameter } = call;
  const words = (command.parameters ?? []).flatMap((each) => [
    ' ',
    el(each === parameter ? 'mark' : 'span', {}, each.required ? `<${each.name}>` : `[${each.name}]`),
  ]);
  usage.replaceChildren(
    el('code', {}, `${prefix}${command.name}`, ...words),
    el('span', {}, parameter?.description ?? command.description ?? ''),
  );
  if (command.private) usage.append(el('span', { class: 'mark' }, icon('lock'), 'Only you will see this'));
}

/** The list of completions above the text box. */
export class Suggestions {
  readonly #list = byId('suggestions');
  #options: Suggestion[] = [];
  /** -1 while none is selected. */
  #selected = 0;
  #asking: number | undefined;

  constructor(private readonly input: HTMLTextAreaElement) {
    // The text box keeps the focus while the list is clicked.
    this.#list.addEventListener('mousedown', (event) => event.preventDefault());
    input.addEventListener('blur', () => this.close());
  }

  update(source: CompletionSource): void {
    const before = this.#before();
    const call = readCall(before, source.prefix, source.commands);
    const names = suggest(before, source);
    const offer = (values: readonly string[]): void => {
      const options = [...names, ...(call ? suggestValues(call, values) : [])];
      this.#show(options, options[0]?.tentative ? -1 : 0);
    };
    this.close();
    drawUsage(call, source.prefix);
    offer(call ? matchingChoices(call) : []);
    if (!call?.parameter?.completes) return;
    const asking = setTimeout(async () => {
      const values = await source.complete(call);
      if (this.#asking === asking) offer(values);
    }, ASK_AFTER);
    this.#asking = asking;
  }

  /** For a box whose text was replaced. */
  reset(): void {
    this.close();
    drawUsage(undefined, '');
  }

  close(): void {
    clearTimeout(this.#asking);
    this.#asking = undefined;
    this.#show([], 0);
  }

  /** Tells whether the list used the key. */
  press({ key, shiftKey, altKey }: KeyboardEvent): boolean {
    const count = this.#options.length;
    const chosen = this.#options[Math.max(this.#selected, 0)];
    if (!chosen || shiftKey || altKey) return false;
    const complete = chosen.insert.trim().toLowerCase() === this.#before().slice(chosen.start).toLowerCase();
    if (key === 'ArrowDown') this.#show(this.#options, (this.#selected + 1) % count);
    else if (key === 'ArrowUp') this.#show(this.#options, (Math.max(this.#selected, 0) + count - 1) % count);
    else if (key === 'Escape') this.close();
    else if (key === 'Tab' || (key === 'Enter' && !complete && this.#selected >= 0)) this.#accept(chosen);
    else return false;
    return true;
  }

  #before(): string {
    return this.input.value.slice(0, this.input.selectionStart);
  }

  #accept({ insert, start }: Suggestion): void {
    this.input.setRangeText(insert, start, Math.max(start, this.input.selectionStart), 'end');
    this.input.dispatchEvent(new Event('input'));
    // The next argument's values stay on offer, but not the names of sub-commands, which Enter would take.
    if (this.#selected >= 0)
      this.#show(
        this.#options.filter((option) => option.tentative),
        -1,
      );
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
    if (rows[selected]) this.input.setAttribute('aria-activedescendant', `option-${selected}`);
    else this.input.removeAttribute('aria-activedescendant');
  }
}
