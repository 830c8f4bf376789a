import type { Registration } from '../api/basics.js';
import type { CommandOptions } from '../api/commands.js';
import type { Bot, ListenOptions } from '../api/handler.js';
import { commandName, parseSignature } from '../commands/signature.js';
import type { Entry, Registry } from '../dispatch/registry.js';
import { ROLES } from '../roles/scale.js';
import { toMilliseconds } from '../time/duration.js';
import { requireFunction, withOptions } from './bot-arguments.js';
import { requireRole } from './grants.js';
import type { LoadedHandler } from './loaded-handler.js';
import type { Runtime } from './runtime.js';

const KINDS: readonly string[] = [
  ...['message', 'action', 'addressed', 'mentioned', 'private', 'toMe', 'notice', 'edit', 'delete', 'reaction'],
  ...['join', 'leave', 'rename', 'topic', 'invite', 'connected', 'disconnected', 'any'],
];
const OBSERVED_ONLY = ['sent', 'undelivered'];
const LISTEN_OPTIONS = ['bots', 'priority'];
const COMMAND_OPTIONS = ['description', 'role', 'cooldown', 'aliases', 'examples', 'bots', 'space', 'yields'];

function requireKind(kind: string): void {
  if (OBSERVED_ONLY.includes(kind))
    throw new RangeError(`'${kind}' is for observers only: use bot.observe('${kind}', …)`);
  if (!KINDS.includes(kind) && !/^[^:\s]+:\S+$/.test(kind)) {
    throw new RangeError(
      `'${kind}' is no kind of event; use one of ${KINDS.join(', ')}, or an adapter's own such as irc:ctcp`,
    );
  }
}

/** With `g` or `y` a pattern remembers where it last matched, and would miss every other message. */
export function statelessPattern(pattern: RegExp): RegExp {
  if (!(pattern instanceof RegExp)) throw new TypeError('bot.hear takes a regular expression, as in /\\bhello\\b/i');
  const source = pattern.sticky ? `(?<![^])(?:${pattern.source})` : pattern.source;
  return new RegExp(source, pattern.flags.replace(/[gy]/g, ''));
}

/** The part of `bot` that hooks into the way of a message. */
export function listening(
  instance: LoadedHandler,
  { environment }: Runtime,
): Pick<Bot, 'command' | 'hear' | 'on' | 'observe' | 'filter'> {
  const { registry } = environment;
  const entry = (title: string, call: unknown, priority = instance.settings.definition.priority ?? 0): Entry => ({
    instance,
    priority,
    order: instance.nextOrder(),
    title,
    call: requireFunction(title, call),
  });
  const listen = (
    index: Registry['listeners'],
    kind: string,
    base: Entry,
    bots: boolean,
    pattern?: RegExp,
  ): Registration => instance.hold(() => index.add({ ...base, kind, bots, pattern }));

  return {
    command(signature: string, ...rest: unknown[]) {
      const { name, parameters } = parseSignature(signature);
      const [options, run] = withOptions<CommandOptions>(`command ${name}`, rest, COMMAND_OPTIONS);
      const aliases = [...new Set(options.aliases?.map(commandName))].filter((alias) => alias !== name);
      if (aliases.includes('')) throw new RangeError(`command ${name}: an alias must not be blank`);
      const info = {
        name,
        signature: signature.trim().split(/\s+/).join(' '),
        parameters,
        description: options.description,
        role: requireRole(environment.settings, options.role ?? ROLES.user),
        aliases,
        examples: options.examples ?? [],
        handler: instance.name,
        space: options.space,
        ...(options.yields === true && { yields: true }),
      };
      const cooldown = toMilliseconds(options.cooldown ?? 0);
      return instance.hold(() =>
        registry.addCommand({ ...entry(`command ${name}`, run), info, cooldown, bots: options.bots === true }),
      );
    },
    hear(pattern: RegExp, ...rest: unknown[]) {
      const stateless = statelessPattern(pattern);
      const [options, listener] = withOptions<ListenOptions>(`hear ${pattern}`, rest, LISTEN_OPTIONS);
      return listen(
        registry.listeners,
        'message',
        entry(`hear ${pattern}`, listener, options.priority),
        options.bots === true,
        stateless,
      );
    },
    on(kind: string, ...rest: unknown[]) {
      requireKind(kind);
      const [options, listener] = withOptions<ListenOptions>(`on ${kind}`, rest, LISTEN_OPTIONS);
      return listen(registry.listeners, kind, entry(`on ${kind}`, listener, options.priority), options.bots === true);
    },
    observe(kind: string, observer: unknown) {
      if (!OBSERVED_ONLY.includes(kind)) requireKind(kind);
      return listen(registry.observers, kind, entry(`observe ${kind}`, observer), true);
    },
    filter(filter) {
      const base = entry('filter', filter);
      return instance.holdFilter(() => registry.filters.add({ ...base, kind: 'any', bots: true, pattern: undefined }));
    },
  };
}
