import { Attachments } from './attachments.js';
import type { CompletionSource } from './completion.js';
import { Suggestions } from './completion-list.js';
import { byId, el, isComposing, setText } from './dom.js';
import type { WireMessage } from './frames.js';
import { ownWords, summary, tidy } from './message-content.js';
import { speaker } from './message-view.js';
import { type Conversation, PRIVATE } from './model.js';
import type { Requests } from './requests.js';
import { isSlashCommand } from './slash-commands.js';
import { channelOf, findMessage } from './state.js';
import { load, save } from './storage.js';

export interface ComposerHost {
  completionSource(): CompletionSource;
  /** Each tells whether it took the text. If not, the text stays in the box. */
  say(text: string, room: string, replyTo: string | undefined): boolean;
  edit(message: WireMessage, text: string): boolean;
  /** The text to send with files, and where. Nothing if it is held back. */
  caption(text: string, room: string): { text: string; room: string } | undefined;
  lastOwnMessage(): WireMessage | undefined;
  typing(): void;
}

const TYPING_EVERY = 4000;

/** The text box, with a draft for each conversation, and its modes for replying and editing. */
export class Composer {
  readonly attachments: Attachments;
  readonly #input = byId<HTMLTextAreaElement>('input');
  readonly #suggestions = new Suggestions(this.#input);
  readonly #quoted = el('span', {});
  readonly #drafts = new Map(load<[string, string][]>('tab', 'drafts') ?? []);
  #room: string | undefined;
  #mode: { kind: 'reply' | 'edit'; message: WireMessage } | undefined;
  #typedAt = -TYPING_EVERY;

  constructor(
    private readonly host: ComposerHost,
    requests: Requests,
  ) {
    this.attachments = new Attachments(requests, () => this.#fit());
    byId('composer').addEventListener('submit', (event) => {
      event.preventDefault();
      this.#submit();
    });
    byId('cancel').addEventListener('click', () => this.begin(undefined));
    this.#input.addEventListener('input', () => this.#changed());
    this.#input.addEventListener('keydown', (event) => this.#press(event));
  }

  focus(): void {
    this.#input.focus();
  }

  /** Follows the conversation that is shown. */
  show(room: string, label: string): void {
    this.#input.placeholder = label;
    this.#input.setAttribute('aria-label', label);
    if (room === this.#room) return;
    // Before the first welcome there is no conversation yet, but there may be text.
    const early = this.#room === '' ? this.#input.value : '';
    this.#drafts.delete('');
    this.#room = room;
    if (early) this.#saveDraft(early);
    this.#setMode(undefined);
  }

  begin(mode: { kind: 'reply' | 'edit'; message: WireMessage } | undefined): void {
    this.#setMode(mode);
    this.focus();
  }

  /** Keeps the bar up with its message. The mode outlasts a deletion, or a private reply would go to the channel. */
  follow(room: Conversation): void {
    const mode = this.#mode;
    if (!mode) return;
    const current = findMessage(room, mode.message.id);
    if (current) mode.message = current;
    setText(this.#quoted, current ? summary(current) : 'An earlier message');
  }

  clear(): void {
    this.attachments.clear();
    this.#drafts.clear();
    this.#saveDraft('');
    this.#setMode(undefined);
  }

  /** An edit borrows the box, and the draft comes back after it. */
  #setMode(mode: { kind: 'reply' | 'edit'; message: WireMessage } | undefined): void {
    this.#mode = mode;
    this.#input.value = mode?.kind === 'edit' ? ownWords(mode.message) : (this.#drafts.get(this.#room ?? '') ?? '');
    this.#suggestions.reset();
    this.#fit();
    byId('context').hidden = !mode;
    setText(this.#quoted, mode ? summary(mode.message) : '');
    if (!mode) return;
    const lead =
      mode.kind === 'edit'
        ? 'Editing'
        : `Replying${mode.message.from === undefined ? '' : ' in private'} to ${speaker(mode.message)}`;
    byId('context-text').replaceChildren(el('bdi', {}, lead), ' ', this.#quoted);
  }

  #saveDraft(text: string): void {
    this.#drafts.set(this.#room ?? '', text);
    save('tab', 'drafts', [...this.#drafts]);
  }

  #fit(): void {
    const { style, value } = this.#input;
    style.height = 'auto';
    if (value) style.height = `${this.#input.scrollHeight}px`;
    byId('send').classList.toggle('ready', value.trim() !== '' || this.attachments.any);
  }

  #changed(): void {
    this.#fit();
    this.#suggestions.update(this.host.completionSource());
    if (this.#mode?.kind === 'edit') return;
    this.#saveDraft(this.#input.value);
    // The channel is not told of what may be meant for the bot alone.
    if (/^\s*\/?$/.test(this.#input.value) || isSlashCommand(this.#input.value) || this.#mode?.message.from) return;
    if (performance.now() - this.#typedAt < TYPING_EVERY) return;
    this.#typedAt = performance.now();
    this.host.typing();
  }

  #submit(): void {
    const text = tidy(this.#input.value);
    const mode = this.#mode;
    // A reply to what only oneself can see is private too.
    const room = mode?.message.from === undefined ? (this.#room ?? '') : PRIVATE;
    if (mode?.kind !== 'edit' && this.attachments.any) {
      const shown = this.#room;
      const caption = this.host.caption(text, room);
      if (!caption) return;
      const replyTo = caption.room === room ? mode?.message.id : undefined;
      void this.attachments.send({ channel: channelOf(caption.room), text: caption.text, replyTo }, () => {
        if (shown === this.#room && tidy(this.#input.value) === text) this.#sent();
      });
    } else if (text === '') return;
    else if (mode?.kind === 'edit' ? this.host.edit(mode.message, text) : this.host.say(text, room, mode?.message.id))
      this.#sent();
  }

  #sent(): void {
    if (this.#mode?.kind !== 'edit') this.#saveDraft('');
    this.#typedAt = -TYPING_EVERY;
    this.begin(undefined);
  }

  #press(event: KeyboardEvent): void {
    if (isComposing(event)) return;
    if (this.#suggestions.press(event) || this.#command(event)) event.preventDefault();
  }

  #command({ key, shiftKey, altKey }: KeyboardEvent): boolean {
    const last = key === 'ArrowUp' && !altKey && this.#input.value === '' ? this.host.lastOwnMessage() : undefined;
    if (last) this.begin({ kind: 'edit', message: last });
    else if (key === 'Enter' && !shiftKey) this.#submit();
    else if (key === 'Escape' && this.#mode) this.begin(undefined);
    else return false;
    return true;
  }
}
