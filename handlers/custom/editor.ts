import { formatDuration, MessagePacket, msg, UsageError } from 'natterd';
import {
  type Caller,
  type CustomBot,
  countKey,
  type Entries,
  type Entry,
  find,
  notesOn,
  PREFIX,
  readContent,
  readName,
  roleFault,
  save,
  titled,
} from './entries.js';
import { fromNightbot } from './nightbot.js';
import { checkNoOptions, isOption, readCooldown, takeOptions } from './options.js';
import { checkHosts } from './template.js';

function recount(change: string, total: number): number {
  const [, sign, digits] = /^([=+-])(\d{1,12})$/.exec(change.normalize('NFKC')) ?? [];
  if (!digits) throw new UsageError('Write the change as =5, +1 or -1');
  return sign === '=' ? Number(digits) : total + Number(sign + digits);
}

/** What moderators do to entries. Each method gives the answer for the caller. */
export class Editor {
  constructor(
    private readonly bot: CustomBot,
    private readonly entries: Entries,
  ) {}

  /** Stores a command. `add` takes only a new name, `edit` only a known one, and `replace` both. */
  async write(caller: Caller, how: 'add' | 'edit' | 'replace', first: string, more?: MessagePacket): Promise<string> {
    const { bot, entries } = this;
    // Options may also stand before the name.
    const before = isOption(first) ? takeOptions(bot, msg`${first} ${more}`) : undefined;
    const [word, line] = before?.rest.split(undefined, 1) ?? [new MessagePacket(first), more];
    const { name, role: signed } = readName(bot, word?.text ?? '');
    const after = takeOptions(bot, line ?? new MessagePacket());
    const options = { role: signed, ...before?.options, ...after.options };
    if (signed !== undefined && options.role !== signed) throw new UsageError('The sign and -ul name different roles');

    const old = find(entries, caller.space, name)?.entry;
    if (how === 'edit' && !old) return this.#unknown('command', name);
    if (how === 'add' && old?.kind === 'command') {
      return `${bot.prefix}${name} exists already. ${bot.prefix}command edit changes it.`;
    }
    checkNoOptions(after.rest);
    const { response, note } = fromNightbot(readContent(after.rest));
    checkHosts(response);
    const onlyOptions = how === 'edit' && (options.role ?? options.cooldown) !== undefined;
    const content = response.length > 0 ? response.toJSON() : onlyOptions && old?.content;
    if (!content) throw new UsageError('The response is missing');
    return save(bot, entries, caller, name, { kind: 'command', content, ...options }, note);
  }

  remove(caller: Caller, kind: Entry['kind'], typed: string): Promise<string> {
    return this.#with(caller, kind, typed, async (name) => {
      await caller.store.batch([{ delete: PREFIX + name }, { delete: countKey(name) }]);
      return `Removed ${this.bot.prefix}${name}.`;
    });
  }

  show(caller: Caller, typed: string): Promise<string> {
    return this.#with(caller, undefined, typed, (name, entry) => {
      // As plain text, so that its mentions notify nobody.
      const { text, action } = MessagePacket.fromJSON(entry.content);
      const opening = entry.kind === 'alias' ? this.bot.prefix : action ? '/me ' : '';
      return `The ${entry.kind} ${titled(this.bot, name, notesOn(this.bot, entry))} is: ${opening}${text}`;
    });
  }

  setEnabled(caller: Caller, typed: string, enabled: boolean): Promise<string> {
    return this.#with(caller, undefined, typed, async (name) => {
      await caller.store.update<Entry | undefined>(PREFIX + name, (old) => old && { ...old, enabled });
      return `${this.bot.prefix}${name} is ${enabled ? 'enabled' : 'disabled'}.`;
    });
  }

  cooldown(caller: Caller, typed: string, time: string | undefined): Promise<string> {
    return this.#with(caller, 'command', typed, async (name, entry) => {
      const cooldown = time === undefined ? entry.cooldown : readCooldown(time);
      if (cooldown !== entry.cooldown) {
        await caller.store.update<Entry | undefined>(PREFIX + name, (old) => old && { ...old, cooldown });
      }
      const shown = this.bot.prefix + name;
      return cooldown ? `${shown} answers at most once in ${formatDuration(cooldown)}.` : `${shown} has no cooldown.`;
    });
  }

  count(caller: Caller, typed: string, change: string | undefined): Promise<string> {
    return this.#with(caller, 'command', typed, async (name) => {
      const total = await (change === undefined
        ? caller.store.get<number>(countKey(name))
        : caller.store.update(countKey(name), (old = 0) => recount(change, old)));
      return `The count of ${this.bot.prefix}${name} is ${total ?? 0}.`;
    });
  }

  /** Works on a stored entry, if it is of that kind and the caller may use it. */
  async #with(
    caller: Caller,
    kind: Entry['kind'] | undefined,
    typed: string,
    work: (name: string, entry: Entry) => string | Promise<string>,
  ): Promise<string> {
    const { name } = readName(this.bot, typed);
    const found = find(this.entries, caller.space, name);
    if (!found || (kind && found.entry.kind !== kind)) return this.#unknown(kind, name);
    return roleFault(this.bot, caller, found.name, found.entry.role) ?? work(found.name, found.entry);
  }

  #unknown(kind: Entry['kind'] | undefined, name: string): string {
    return `There is no ${kind === 'alias' ? 'alias' : 'custom command'} ${this.bot.prefix}${name} here.`;
  }
}
