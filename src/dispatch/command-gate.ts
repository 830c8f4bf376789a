import { type ParsedArguments, readArguments, readNamedArguments } from '../commands/arguments.js';
import { prefixLength } from '../commands/prefix-and-address.js';
import { nearMiss } from '../commands/suggest.js';
import type { Match } from '../commands/table.js';
import { wordEnd } from '../commands/words.js';
import { ROLES, roleName } from '../roles/scale.js';
import { formatDuration } from '../time/duration.js';
import type { ChatEvent } from './chat-event.js';
import type { Environment } from './environment.js';
import { RateLimit } from './rate-limit.js';
import { type CommandEntry, offered, unhidden } from './registry.js';

/** A line that may call a command. */
interface CommandLine {
  /** Where the name starts in the packet's text. */
  readonly start: number;
  /** It was marked as a command. Without the prefix, words to the bot may as well be a sentence. */
  readonly explicit: boolean;
  readonly match: Match<CommandEntry> | undefined;
}

export interface CommandMatch {
  readonly entry: CommandEntry;
  readonly reading: ParsedArguments;
  /** Without the prefix, words that do not fit may be a sentence. So the command runs only if nothing else answers. */
  readonly postponed: boolean;
}

/** Why a command does not run, and what its caller is told, if anything. */
export interface Refusal {
  readonly reason: string;
  readonly text: string | undefined;
}

/** Limits follow a sender's proved identity where there is one, so a new nick does not reset them. */
function senderKey({ place, sender }: ChatEvent): string {
  return `${place.label}/${sender.identity ?? sender.id}`;
}

/** Decides whether a message calls a command, and whether that may run: role, rate limit, arguments and cooldown. */
export class CommandGate {
  readonly #rateLimit = new RateLimit();

  constructor(private readonly environment: Environment) {}

  #find(event: ChatEvent): CommandLine | undefined {
    const { content, native, place, sender } = event;
    if (event.kind !== 'message' || content === undefined) return undefined;
    const { settings, registry } = this.environment;
    const direct = native !== undefined || event.depth > 0;
    const prefix = direct ? 0 : prefixLength(event.text, settings.prefix);
    const prefixed = prefix > 0;
    if (!(direct || prefixed || event.addressed || place.private) || content.action) return undefined;
    const start = direct ? 0 : event.bodyStart + prefix;
    const applies = (command: CommandEntry): boolean =>
      offered(command, place) && (command.bots || !sender.bot || event.depth > 0);
    const match = registry.commands.find(native?.name ?? content.text, start, applies);
    return { start, explicit: direct || prefixed, match };
  }

  /** The commands that a message names, each with its arguments. */
  read(event: ChatEvent): CommandMatch[] {
    const line = this.#find(event);
    const { content, native, place } = event;
    if (line?.match === undefined || content === undefined) return [];
    const { locate } = this.environment;
    const resolve = (text: string): string | undefined => (locate(text) ?? locate(`${place.label}/${text}`))?.id;
    const { match, explicit } = line;
    return unhidden(match.commands).map((entry) => {
      const { parameters } = entry.info;
      const reading = native
        ? readNamedArguments(parameters, native.args, resolve)
        : readArguments(parameters, content, match.end, resolve);
      // `!ping please` is a ping. Where sub-commands exist, a further word is more likely a misspelt one.
      const lenient = parameters.length === 0 && !match.hasSubCommands;
      return { entry, reading: lenient ? { args: {} } : reading, postponed: 'fault' in reading && !explicit };
    });
  }

  check(event: ChatEvent, command: CommandEntry, reading: ParsedArguments): Refusal | undefined {
    const { info, cooldown, instance } = command;
    const { settings, registry, clock } = this.environment;
    const limited = this.limit(event);
    if (limited) return limited;
    if (event.role < info.role) {
      const name = roleName(settings.roles, info.role);
      const role = settings.roles[name] === info.role ? name : info.role;
      return {
        reason: `needs role ${info.role}`,
        text: `You need the role ${role} to use ${settings.prefix}${info.name}.`,
      };
    }
    if ('fault' in reading) return { reason: 'bad arguments', text: this.usage(command, reading.fault) };
    if (cooldown === 0 || event.sender === event.source.self.sender) return undefined;
    const key = `${instance.name}\n${info.name}\n${event.place.space}\n${senderKey(event)}`;
    const now = clock.monotonic();
    const running = registry.cooldowns.get(key, now);
    if (running === undefined) return void registry.cooldowns.set(key, { until: now + cooldown }, now);
    const left = formatDuration(Math.ceil((running.until - now) / 1000) * 1000);
    return { reason: 'cooldown', text: `Wait ${left} before you use ${settings.prefix}${info.name} again.` };
  }

  /** Counts an event against its sender's rate limit, once. */
  limit(event: ChatEvent): Refusal | undefined {
    const { settings, clock } = this.environment;
    const counted = event.calledCommand || event.depth > 0;
    event.calledCommand = true;
    if (counted || !settings.rateLimit || event.role >= ROLES.moderator) return undefined;
    const verdict = this.#rateLimit.check(senderKey(event), settings.rateLimit, clock.monotonic());
    if (verdict === 'allow') return undefined;
    const text = `Slow down, please: at most ${settings.rateLimit.commands} commands in ${formatDuration(settings.rateLimit.per)}.`;
    return { reason: 'rate limit', text: verdict === 'warn' ? text : undefined };
  }

  usage({ info }: CommandEntry, fault: string): string {
    return `${fault}${/[.!?]$/.test(fault) ? '' : '.'} Usage: ${this.environment.settings.prefix}${info.signature}`;
  }

  /** For a line that nothing handled: the sub-commands that it could go on with, or the command that it nearly names. */
  hint(event: ChatEvent): string | undefined {
    if (event.pressed && !event.calledCommand)
      return 'unseen' in event.origin
        ? 'There is no such command.'
        : 'That button no longer works: its command is gone.';
    const line = this.#find(event);
    if (line === undefined || line.match?.commands.length || event.sender.bot) return undefined;
    const { start, match } = line;
    const { settings, registry } = this.environment;
    const usable = (names: Iterable<[string, readonly CommandEntry[]]>): string[] =>
      [...names]
        .filter(([, commands]) =>
          commands.some((command) => offered(command, event.place) && command.info.role <= event.role),
        )
        .map(([name]) => name);
    if (match) {
      const names = usable(registry.commands.subCommands(match.name));
      const words = new Set(names.map((name) => name.slice(match.name.length + 1).split(' ')[0]));
      return words.size > 0 ? `Usage: ${settings.prefix}${match.name} ${[...words].join('|')}` : undefined;
    }
    if (!event.addressed && !event.place.private) return undefined;
    const text = event.content?.text ?? '';
    const firstWords = usable(registry.namesIn(event.place)).map((name) => name.split(' ')[0] ?? name);
    const near = nearMiss(text.slice(start, wordEnd(text, start)), new Set(firstWords));
    return near && `Did you mean ${settings.prefix}${near}?`;
  }
}
