import type { Incoming, Origin } from '../api/adapter.js';
import type { Sender } from '../api/messages.js';
import { type Content, file, link, MessagePacket } from '../packet/index.js';
import type { MemoryAdapter } from './memory-adapter.js';
import type { MemoryUser, MessageRef } from './memory-connection.js';

export interface UserOptions {
  /** Holds everywhere, in private too. Default `user`. */
  role?: string | number;
  /** Roles that hold in one channel only, like an operator's: `{ '#lab': 'moderator' }`. */
  standing?: Record<string, string | number>;
  /** Has no proved identity, and the claim `guest` in place of `user:<name>`. */
  guest?: boolean;
  /** The platform marks them as a bot. */
  bot?: boolean;
  /** The adapter's label. Default: that of `in`, or else the first. */
  adapter?: string;
  /** Where they speak unless told otherwise: `#other` or `web/lobby`. Default: the adapter's first channel. */
  in?: string;
  /** Default: the name. */
  id?: string;
  /** Their unique name beside the one that others see, as on Discord. */
  username?: string;
  avatar?: string;
  /** More claims, for the config's role maps. */
  claims?: readonly string[];
}

export interface Where {
  /** A channel or a place. */
  in?: string;
}

export interface SayOptions extends Where {
  /** The message that this one answers. */
  replyTo?: MessageRef | undefined;
  /** `false` leaves a handler running that waits for the clock or never ends. */
  wait?: boolean;
}

/** A string is parsed, as typed text is. */
function typed(content: Content): MessagePacket {
  return typeof content === 'string' ? MessagePacket.parse(content) : MessagePacket.from(content);
}

/** Someone in a test's chat. Each method waits until the bot is through, and gives the texts that it sent anywhere. */
export class TestUser {
  readonly #platform: MemoryAdapter;
  readonly #person: MemoryUser;
  readonly #home: string;
  #last: MessageRef | undefined;

  /** Use `chat.user(name, options)`. */
  constructor(platform: MemoryAdapter, name: string, options: UserOptions) {
    const { role, guest, bot, avatar, username, id = name } = options;
    const identity = guest ? undefined : `user:${name}`;
    const claims = [identity ?? 'guest', ...(options.claims ?? [])];
    if (role !== undefined) claims.push(`role:${platform.roleNumber(role)}`);
    const standing = Object.entries(options.standing ?? {}).map(
      ([place, level]) => [platform.targetOf(place), `standing:${platform.roleNumber(level)}`] as const,
    );
    this.#platform = platform;
    this.#home = platform.targetOf(options.in ?? platform.home);
    this.#person = {
      sender: {
        id,
        name,
        ...(identity && { identity }),
        ...(bot && { bot }),
        ...(avatar && { avatar }),
        ...(username && { username }),
      },
      targets: new Set([this.#home]),
      claimsIn: (target) => [...claims, ...standing.filter(([where]) => where === target).map(([, claim]) => claim)],
    };
    platform.state.people.add(this.#person);
  }

  get sender(): Sender {
    return this.#person.sender;
  }

  /** The place that reaches them in private. */
  get privatePlace(): string {
    return `${this.#platform.label}/@${this.sender.id}`;
  }

  /** What they said last. */
  get lastMessage(): MessageRef {
    if (this.#last) return this.#last;
    throw new Error(`${this.sender.name} has not said anything yet`);
  }

  say(content: Content, options?: SayOptions): Promise<string[]> {
    return this.#post('message', typed(content), options);
  }

  /** Speaks to the bot in private. */
  whisper(content: Content, options?: Omit<SayOptions, 'in'>): Promise<string[]> {
    return this.say(content, { ...options, in: this.privatePlace });
  }

  /** Like `/me`. */
  act(content: Content, options?: SayOptions): Promise<string[]> {
    return this.say(typed(content).with({ action: true }), options);
  }

  notice(content: Content, options?: SayOptions): Promise<string[]> {
    return this.#post('notice', typed(content), options);
  }

  /** Answers a message in its place. */
  reply(message: MessageRef, content: Content): Promise<string[]> {
    return this.say(content, { in: message.place, replyTo: message });
  }

  /** Presses the button of that label on a message; by default on the newest that has one, among those they can see. */
  press(label: string, message?: MessageRef): Promise<string[]> {
    const { driver, label: adapter, state } = this.#platform;
    return driver.act(() => {
      const visible = driver.transcript.sent.filter(({ id, place, deleted }) => {
        const theirs = place.startsWith(`${adapter}/`) && (!place.includes('/@') || place === this.privatePlace);
        return theirs && !deleted && id === (message?.id ?? id);
      });
      const buttons = visible.flatMap(({ id, place, packet }) =>
        packet.chunks.flatMap(({ button }) => (button?.line ? { ...button, key: button.line, id, place } : [])),
      );
      const found = buttons.findLast((button) => button.label === label);
      if (found === undefined || state.without.includes('nativeButtons')) {
        const labels = [...new Set(buttons.map((button) => `'${button.label}'`))].join(', ') || 'none';
        const why = found ? 'this platform has no buttons' : `the buttons that run a command are: ${labels}`;
        throw new Error(`${this.sender.name} cannot press '${label}': ${why}`);
      }
      const press = { key: found.key, id: driver.transcript.nextId(), replyTo: found.id };
      this.#platform.context.press({ ...this.#enter(found.place), ...press });
    });
  }

  /** Posts a file, after `text` if that is given, as in `upload('a.csv', data, { text: '!import' })`. */
  upload(
    name: string,
    data: string | Uint8Array,
    { text, type, ...options }: SayOptions & { text?: string; type?: string } = {},
  ): Promise<string[]> {
    const { uploads } = this.#platform.state;
    const url = `https://uploads.invalid/${uploads.size + 1}/${encodeURIComponent(name)}`;
    uploads.set(url, Buffer.from(data));
    const info = { name, type: file(name, data, { type }).file?.type, size: Buffer.byteLength(data) };
    const upload = { ...link(url), file: info };
    return this.say(text === undefined ? upload : typed(text).concat(' ', upload), options);
  }

  edit(content: Content, { id, place }: MessageRef = this.lastMessage): Promise<string[]> {
    const packet = typed(content);
    const post = this.#platform.state.posts.get(id);
    if (post) post.packet = packet;
    return this.#platform.emit({ kind: 'edit', ...this.#origin(place), id, packet });
  }

  delete({ id, place }: MessageRef = this.lastMessage): Promise<string[]> {
    this.#platform.state.posts.delete(id);
    return this.#platform.emit({ kind: 'delete', ...this.#origin(place), id });
  }

  react(emoji: string, { id, place }: MessageRef): Promise<string[]> {
    return this.#platform.emit({ kind: 'reaction', ...this.#origin(place), id, emoji });
  }

  unreact(emoji: string, { id, place }: MessageRef): Promise<string[]> {
    return this.#platform.emit({ kind: 'reaction', ...this.#origin(place), id, emoji, removed: true });
  }

  join(channel?: string): Promise<string[]> {
    return this.#platform.emit({ kind: 'join', ...this.#enter(channel) });
  }

  /** Leaves one channel. With `how: 'quit'` they leave every channel, and the platform. */
  leave(
    options: Where & { how?: 'part' | 'quit' | 'kick'; reason?: string; by?: TestUser; netsplit?: boolean } = {},
  ): Promise<string[]> {
    const { how = 'part', reason, netsplit, by } = options;
    const { targets } = this.#person;
    const origins = (how === 'quit' ? [...targets] : [options.in]).map((place) => this.#origin(place));
    for (const { target } of origins) targets.delete(target);
    if (how === 'quit') this.#platform.state.people.delete(this.#person);
    return this.#emitAll(
      origins.map((origin) => ({ kind: 'leave', ...origin, how, reason, netsplit, by: by?.sender })),
    );
  }

  /** Takes another name, in each channel that they are in. An id that was their name changes too, as on IRC. */
  rename(name: string): Promise<string[]> {
    const previous = this.sender;
    this.#person.sender = { ...previous, name, id: previous.id === previous.name ? name : previous.id };
    return this.#emitAll(
      [...this.#person.targets].map((target) => ({ kind: 'rename', ...this.#origin(target), previous })),
    );
  }

  setTopic(topic: string, options?: Where): Promise<string[]> {
    return this.#platform.emit({ kind: 'topic', ...this.#origin(options?.in), topic });
  }

  /** The values that the bot suggests while they type an argument of a command. */
  async complete(
    command: string,
    parameter: string,
    typed = '',
    options?: Where & { args?: Record<string, string> },
  ): Promise<string[]> {
    const request = { ...this.#origin(options?.in), command, parameter, typed, args: options?.args };
    const values = this.#platform.context.complete(request);
    await this.#platform.driver.act(() => values);
    return values;
  }

  /** Invites the bot to a channel. */
  invite(channel: string): Promise<string[]> {
    return this.#platform.emit({ kind: 'invite', ...this.#origin(channel) });
  }

  #origin(place: string = this.#home): Origin & { target: string; sender: Sender } {
    const target = this.#platform.targetOf(place);
    return { target, sender: this.sender, claims: this.#person.claimsIn(target) };
  }

  #enter(place: string | undefined): Origin & { target: string; sender: Sender } {
    const origin = this.#origin(place);
    this.#platform.state.people.add(this.#person);
    if (!origin.target.startsWith('@')) this.#person.targets.add(origin.target);
    return origin;
  }

  #emitAll(events: readonly Incoming[]): Promise<string[]> {
    return this.#platform.driver.act(() => {
      for (const event of events) this.#platform.context.emit(event);
    });
  }

  #post(kind: 'message' | 'notice', packet: MessagePacket, options: SayOptions = {}): Promise<string[]> {
    const { driver, state, label } = this.#platform;
    return driver.act(() => {
      const { context } = this.#platform;
      const origin = this.#enter(options.in);
      const id = driver.transcript.nextId();
      const replyTo = options.replyTo?.id;
      state.posts.set(id, { sender: this.sender, packet, time: driver.transcript.now(), replyTo });
      this.#last = { id, place: `${label}/${origin.target}` };
      const done = options.wait === false ? driver.leaveRunning() : undefined;
      context.emit({ kind, ...origin, id, packet, replyTo, done });
    });
  }
}
