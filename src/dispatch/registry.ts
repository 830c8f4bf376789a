import type { CommandInfo, CommandOptions } from '../api/commands.js';
import type { Registration } from '../api/common-types.js';
import { CommandTable } from '../commands/table.js';
import type { Place } from '../roles/places.js';
import { Expiring } from '../time/expiring.js';
import { mentionsSelf } from './address.js';
import type { ChatEvent } from './chat-event.js';
import { type HandlerInstance, serves } from './handler-instance.js';

/** Something that a handler has registered. */
export interface RegistryEntry {
  readonly instance: HandlerInstance;
  readonly priority: number;
  /** Its position among its handler's registrations. */
  readonly order: number;
  /** What logs and the inspector call it: `command hug`, `hear /bug/`, `on join`. */
  readonly title: string;
  readonly callback: (argument: never) => unknown;
  /** It hears other bots too. */
  readonly bots: boolean;
}

export interface ListenerEntry extends RegistryEntry {
  readonly kind: string;
  readonly pattern?: RegExp | undefined;
  readonly timeout?: number | undefined;
}

export interface CommandEntry extends RegistryEntry {
  readonly info: CommandInfo;
  readonly cooldown: number;
  readonly timeout: number | undefined;
  readonly args: CommandOptions['args'];
}

type CommandsByName = Map<string, CommandEntry[]>;

/** The kinds that are narrower forms of `message`, each with its test. */
const MESSAGE_FORMS = new Map<string, (event: ChatEvent) => boolean>([
  ['action', ({ content }) => content?.action === true],
  ['addressed', ({ addressed }) => addressed],
  ['private', ({ place }) => place.private],
  ['toMe', ({ addressed, place }) => addressed || place.private],
  ['replyToMe', ({ replyToMe }) => replyToMe],
  [
    'mentioned',
    (event) =>
      event.addressed || (!!event.content && mentionsSelf(event.content, event.source.self)) || event.replyToMe,
  ],
]);

export function matchesKind({ kind }: ListenerEntry, event: ChatEvent): boolean {
  return MESSAGE_FORMS.get(kind)?.(event) ?? true;
}

export function chainOrder(one: RegistryEntry, other: RegistryEntry): number {
  return one.priority - other.priority || one.instance.rank - other.instance.rank || one.order - other.order;
}

/** Whether a command is on offer in a place. */
export function offered(command: CommandEntry, place: Place): boolean {
  return serves(command.instance, place) && (command.info.space === undefined || command.info.space === place.space);
}

/**
 * Of the commands under one name, those that run, in order. Any that do not yield hide those that do, and then any for
 * all spaces hide those of one space.
 */
export function unhidden(all: readonly CommandEntry[]): readonly CommandEntry[] {
  if (all.length < 2) return all;
  const commands = all.every(({ info }) => info.yields) ? all : all.filter(({ info }) => !info.yields);
  const everywhere = commands.filter((command) => command.info.space === undefined);
  return (everywhere.length > 0 ? everywhere : commands).toSorted(chainOrder);
}

/** Entries by kind of event, in chain order. A list that has been handed out never changes. */
class EntryIndex {
  readonly #entries = new Set<ListenerEntry>();
  readonly #byKind = new Map<string, readonly ListenerEntry[]>();

  add(entry: ListenerEntry): Registration {
    this.#entries.add(entry);
    this.refresh();
    return { cancel: () => this.#entries.delete(entry) && this.refresh() };
  }

  refresh(): void {
    this.#byKind.clear();
  }

  for(kind: string): readonly ListenerEntry[] {
    return this.#byKind.get(kind) ?? this.#build(kind);
  }

  #build(kind: string): readonly ListenerEntry[] {
    const hears = (entry: ListenerEntry): boolean =>
      entry.kind === kind ||
      (entry.kind === 'any' && kind !== 'undelivered') ||
      (kind === 'message' && MESSAGE_FORMS.has(entry.kind));
    const list = [...this.#entries]
      .filter((entry) => entry.instance.state !== 'staged' && hears(entry))
      .sort(chainOrder);
    this.#byKind.set(kind, list);
    return list;
  }
}

/** Everything that handlers have registered for events and outgoing messages. */
export class Registry {
  readonly listeners = new EntryIndex();
  readonly observers = new EntryIndex();
  /** Filters are registered under the kind `any`. */
  readonly filters = new EntryIndex();
  readonly commands = new CommandTable<CommandEntry>();
  readonly cooldowns = new Expiring<{ until: number }>();
  /** Rises whenever handlers are swapped, so that an event in mid-chain can find its place in the new one. */
  generation = 0;
  /** Those for all spaces are under `undefined`. */
  readonly #bySpace = new Map<string | undefined, Set<CommandEntry>>();

  constructor(private readonly commandsChanged: () => void) {}

  addCommand(command: CommandEntry): Registration {
    const names = [command.info.name, ...command.info.aliases];
    for (const name of names) this.commands.add(name, command);
    const { space } = command.info;
    const siblings = this.#bySpace.get(space) ?? new Set();
    this.#bySpace.set(space, siblings.add(command));
    this.commandsChanged();
    return {
      cancel: () => {
        for (const name of names) this.commands.remove(name, command);
        if (siblings.delete(command) && siblings.size === 0) this.#bySpace.delete(space);
        this.commandsChanged();
      },
    };
  }

  /** Takes up changes to handlers' states and ranks. */
  refresh(): void {
    this.generation++;
    for (const index of [this.listeners, this.observers, this.filters]) index.refresh();
    this.commandsChanged();
  }

  /** Each name and alias that is on offer in a place, with its commands. Other spaces' commands cost nothing. */
  namesIn(place: Place): CommandsByName {
    return this.#byName([undefined, place.space], (command) => offered(command, place));
  }

  /** The commands that apply in a place, or without one all of them. */
  commandsIn(place?: Place): CommandInfo[] {
    return this.#list(place ? this.namesIn(place) : this.#byName(this.#bySpace.keys(), () => true));
  }

  /** The commands for all spaces that pass a test. */
  sharedCommands(test: (command: CommandEntry) => boolean): CommandInfo[] {
    return this.#list(this.#byName([undefined], test));
  }

  #byName(spaces: Iterable<string | undefined>, test: (command: CommandEntry) => boolean): CommandsByName {
    const found: CommandsByName = new Map();
    for (const space of spaces) {
      for (const command of this.#bySpace.get(space) ?? []) {
        if (command.instance.state !== 'active' || !test(command)) continue;
        for (const name of [command.info.name, ...command.info.aliases]) {
          if (!found.get(name)?.push(command)) found.set(name, [command]);
        }
      }
    }
    return found;
  }

  /** In alphabetical order, without those that another hides. */
  #list(names: CommandsByName): CommandInfo[] {
    const found: CommandInfo[] = [];
    for (const [name, commands] of names) {
      const spaces = new Set<string | undefined>();
      for (const { info } of unhidden(commands)) {
        if (info.name === name && !spaces.has(info.space)) found.push(info);
        spaces.add(info.space);
      }
    }
    return found.sort((one, other) => (one.name < other.name ? -1 : Number(one.name > other.name)));
  }

  /** A sentence for each name that two commands claim for all spaces, where their handlers can meet. */
  conflicts(): string[] {
    const within = (place: string, list: readonly string[] = []): boolean =>
      list.some((entry) => place === entry || place.startsWith(`${entry}/`));
    const reaches = (one: HandlerInstance, other: HandlerInstance): boolean =>
      one.only === undefined
        ? other.only === undefined
        : one.only.some(
            (place) => (other.only === undefined || within(place, other.only)) && !within(place, other.except),
          );
    const apart = (one: HandlerInstance, other: HandlerInstance): boolean =>
      !reaches(one, other) && !reaches(other, one);
    const sentences: string[] = [];
    for (const [name, commands] of this.#byName([undefined], ({ info }) => !info.yields)) {
      const live = commands.sort(chainOrder);
      for (const later of live) {
        const first = live.find(({ instance }) => !apart(instance, later.instance));
        if (first === undefined || first === later) continue;
        sentences.push(
          `the command '${name}' is claimed by both ${first.instance.name} and ${later.instance.name}; ` +
            `${first.instance.name} comes first. Rename one, or keep them apart with "only"`,
        );
      }
    }
    return sentences;
  }
}
