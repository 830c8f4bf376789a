import type { AdapterContext } from '../api/adapter.js';
import type { Member } from '../api/adapter-control.js';
import type { Connection, Outgoing, Sent } from '../api/connection.js';
import { AdapterError } from '../api/errors.js';
import type { StoredFile } from '../api/files.js';
import type { Sender, SendOptions } from '../api/messages.js';
import { ACTIONS, type Action, FLAGS } from '../connections/capabilities.js';
import { type MessagePacket, splitPacket } from '../packet/index.js';

/** What a platform shows by itself. Without `edit`, a stream comes in lines. */
export const FEATURES = [...FLAGS, 'files'] as const;
export type Capability = Action | (typeof FEATURES)[number];

/** Names a message for a reply, an edit or a reaction. */
export interface MessageRef {
  readonly id: string;
  readonly place: string;
}

/** One of the bot's messages, as the platform has it now. */
export interface SentMessage extends MessageRef {
  readonly text: string;
  readonly packet: MessagePacket;
  readonly options: Readonly<SendOptions>;
  /** What was uploaded with it. */
  readonly files: readonly StoredFile[];
  /** By the fake clock. */
  readonly time: number;
  readonly edited: boolean;
  readonly deleted: boolean;
}

/** A call of the platform: `{ adapter: 'test', action: 'kick', args: ['#lab', 'bob', 'Spam'] }`. */
export interface RecordedAction {
  readonly adapter: string;
  readonly action: Action;
  /** As an adapter gets them, without the `undefined`s at the end. */
  readonly args: readonly unknown[];
}

/** What all platforms of one test write to. */
export interface Transcript {
  readonly sent: SentMessage[];
  readonly actions: RecordedAction[];
  now(): number;
  nextId(): string;
}

export interface MemoryUser {
  sender: Sender;
  /** The channels that they are in. */
  readonly targets: Set<string>;
  claimsIn(target: string | undefined): string[];
}

/** What a platform keeps from one connection to the next. */
export interface PlatformState {
  readonly transcript: Transcript;
  readonly people: Set<MemoryUser>;
  readonly posts: Map<string, { sender: Sender; packet: MessagePacket; time: number; replyTo?: string }>;
  /** What people have uploaded, by its address. */
  readonly uploads: Map<string, Uint8Array>;
  readonly without: readonly Capability[];
  readonly limit: number | undefined;
  /** Throws where the test has asked for a failure. */
  check(operation: Action | 'send', target: unknown): void;
}

/** The actions that do more than being recorded. */
function effects(
  { transcript, people, posts }: PlatformState,
  context: AdapterContext,
): Partial<Pick<Connection, Action>> {
  const member = ({ sender, claimsIn }: MemoryUser, target?: string): Member => ({
    ...sender,
    claims: claimsIn(target),
  });
  const find = (user: string): MemoryUser | undefined =>
    [...people].find(({ sender }) => sender.id === user) ??
    [...people].find(({ sender }) => sender.name.toLowerCase() === user.toLowerCase());
  const revise = (id: string, change: Partial<SentMessage>): boolean => {
    const message = transcript.sent.find((sent) => sent.id === id && !sent.deleted);
    if (message) Object.assign(message, change);
    return message !== undefined;
  };
  return {
    setNick: (name) => context.identify({ id: context.name, name }),
    kick(target, user) {
      if (!find(user)?.targets.delete(target)) throw new AdapterError('not-found', `${user} is not in ${target}`);
    },
    whois(user, target) {
      const person = find(user);
      return person ? member(person, target) : null;
    },
    members: (target) => [...people].filter(({ targets }) => targets.has(target)).map((one) => member(one, target)),
    ping(user) {
      if (!find(user)) throw new AdapterError('not-found', `Nobody is called ${user}`);
      return 0;
    },
    createThread: (target, name) => `${target}:${name.replace(/\s+/g, '-')}`,
    fetch: (_target, id) => posts.get(id) ?? null,
    edit(_target, id, packet) {
      const found = revise(id, { packet, text: packet.text, edited: true });
      if (!found) throw new AdapterError('not-found', `The bot has no message ${id}`);
    },
    delete(_target, id) {
      posts.delete(id);
      revise(id, { deleted: true });
    },
  };
}

/** A connection with every capability that the test does not switch off. */
export function memoryConnection(state: PlatformState, context: AdapterContext): Connection {
  const { transcript, without, limit } = state;
  const deliver = ({ target, packet, options }: Outgoing, files: StoredFile[]): Sent => {
    state.check('send', target);
    const id = transcript.nextId();
    const time = transcript.now();
    const place = `${context.label}/${target}`;
    transcript.sent.push({ id, place, text: packet.text, packet, options, files, time, edited: false, deleted: false });
    const sender = { id: context.name, name: context.name, bot: true };
    state.posts.set(id, { sender, packet, time, replyTo: options.replyTo });
    return { id };
  };
  const connection: Connection = {
    ...Object.fromEntries(FLAGS.map((flag) => [flag, !without.includes(flag)])),
    maxFileBytes: without.includes('files') ? undefined : Number.POSITIVE_INFINITY,
    editEvery: 1000,
    download(_target, { data }) {
      const bytes = state.uploads.get(data);
      if (bytes === undefined) throw new AdapterError('not-found', `Nobody has uploaded ${data}`);
      return bytes;
    },
    split({ packet }) {
      if (limit === undefined) return [packet];
      // A cut at a line break within a card would leave its plain form.
      const hasCard = connection.nativeCards && packet.rich && packet.chunks.some(({ card }) => card);
      return splitPacket(packet, { limit, lines: hasCard ? 'keep' : 'split' });
    },
    send(message) {
      const ids = message.packet.rich ? message.packet.chunks.flatMap(({ file }) => file?.id ?? []) : [];
      if (ids.length === 0) return deliver(message, []);
      return Promise.all(ids.map((id) => context.files.read(id))).then((files) =>
        deliver(
          message,
          files.filter((file) => file !== undefined),
        ),
      );
    },
    reconfigure: () => true,
    close() {},
  };
  const acting = effects(state, context) as Partial<Record<Action, (...args: unknown[]) => unknown>>;
  for (const action of ACTIONS) {
    if (without.includes(action)) continue;
    const call = async (...given: unknown[]): Promise<unknown> => {
      state.check(action, given[0]);
      const args = given.slice(0, given.findLastIndex((argument) => argument !== undefined) + 1);
      const result = acting[action]?.(...given);
      if (!['whois', 'members', 'fetch'].includes(action)) {
        transcript.actions.push({ adapter: context.label, action, args });
      }
      return result;
    };
    Object.assign(connection, { [action]: call });
  }
  return connection;
}
