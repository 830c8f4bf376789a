import type { CommandOptions } from '../api/commands.js';
import type { Registration } from '../api/common-types.js';
import type { Bot, ListenOptions } from '../api/handler.js';
import { describeParameters } from '../commands/argument-options.js';
import { foldName } from '../commands/fold.js';
import { parseSignature } from '../commands/signature.js';
import type { RegistryEntry } from '../dispatch/registry.js';
import { ROLES } from '../roles/scale.js';
import { toMilliseconds } from '../time/duration.js';
import type { Runtime } from './assemble-engine.js';
import { requireFunction, withOptions } from './bot-arguments.js';
import { requireRole } from './grants.js';
import type { LoadedHandler } from './loaded-handler.js';

const KINDS: readonly string[] = [
  ...['message', 'action', 'addressed', 'mentioned', 'private', 'toMe', 'replyToMe', 'notice', 'edit', 'delete'],
  ...['reaction', 'join', 'leave', 'rename', 'topic', 'invite', 'connected', 'disconnected', 'any'],
];
const OBSERVED_ONLY = ['sent', 'undelivered'];
const LISTEN_OPTIONS = ['bots', 'priority', 'timeout'];
const COMMAND_OPTIONS = [
  ...['description', 'role', 'cooldown', 'aliases', 'examples', 'bots', 'space', 'yields'],
  ...['timeout', 'private', 'args'],
];

function requireKind(kind: string): string {
  if (OBSERVED_ONLY.includes(kind))
    throw new RangeError(`'${kind}' is for observers only: use bot.observe('${kind}', …)`);
  if (KINDS.includes(kind) || /^[^:\s]+:\S+$/.test(kind)) return kind;
  throw new RangeError(
    `'${kind}' is no kind of event; use one of ${KINDS.join(', ')}, or an adapter's own such as irc:ctcp`,
  );
}

function timeoutOf(title: string, options: Pick<ListenOptions, 'timeout'>): number | undefined {
  const timeout = options.timeout === undefined ? undefined : toMilliseconds(options.timeout);
  if (timeout === 0) throw new RangeError(`${title}: the timeout must be longer than 0`);
  return timeout;
}

/** With `g` or `y` a pattern remembers where it last matched, and would miss every other message. */
export function statelessPattern(pattern: RegExp): RegExp {
  if (!(pattern instanceof RegExp)) throw new TypeError('bot.hear takes a regular expression, as in /\\bhello\\b/i');
  const source = pattern.sticky ? `(?<![^])(?:${pattern.source})` : pattern.source;
  return new RegExp(source, pattern.flags.replace(/[gy]/g, ''));
}

/** The part of `bot` that registers commands, listeners, observers and filters. */
export function listenerMethods(
  instance: LoadedHandler,
  { environment }: Runtime,
): Pick<Bot, 'command' | 'hear' | 'on' | 'observe' | 'filter'> {
  const { registry } = environment;
  let registrations = 0;
  const entry = (title: string, code: unknown, { priority, bots }: ListenOptions): RegistryEntry => ({
    instance,
    priority: priority ?? instance.settings.definition.priority ?? 0,
    order: registrations++,
    title,
    callback: requireFunction(title, code),
    bots: bots === true,
  });
  const listen = (title: string, kind: string, rest: unknown[], pattern?: RegExp): Registration => {
    const [options, code] = withOptions<ListenOptions>(title, rest, LISTEN_OPTIONS);
    const timeout = timeoutOf(title, options);
    return instance.hold(() => registry.listeners.add({ ...entry(title, code, options), kind, pattern, timeout }));
  };

  return {
    command(signature: string, ...rest: unknown[]) {
      const { name, parameters } = parseSignature(signature);
      const [options, run] = withOptions<CommandOptions>(`command ${name}`, rest, COMMAND_OPTIONS);
      if (!Array.isArray(options.aliases ?? [])) throw new TypeError(`command ${name}: aliases must be a list`);
      const aliases = [...new Set(options.aliases?.map(foldName))].filter((alias) => alias !== name);
      if (aliases.includes('')) throw new RangeError(`command ${name}: an alias must not be blank`);
      const info = {
        name,
        signature: signature.trim().split(/\s+/).join(' '),
        parameters: describeParameters(name, parameters, options.args),
        description: options.description,
        role: requireRole(environment.settings, options.role ?? ROLES.user),
        aliases,
        examples: options.examples ?? [],
        handler: instance.name,
        space: options.space,
        ...(options.yields === true && { yields: true }),
        ...(options.private && { private: true }),
      };
      const cooldown = toMilliseconds(options.cooldown ?? 0);
      const timeout = timeoutOf(`command ${name}`, options);
      const command = { ...entry(`command ${name}`, run, options), info, cooldown, timeout, args: options.args };
      return instance.hold(() => registry.addCommand(command));
    },
    hear: (pattern: RegExp, ...rest: unknown[]) =>
      listen(`hear ${pattern}`, 'message', rest, statelessPattern(pattern)),
    on: (kind: string, ...rest: unknown[]) => listen(`on ${kind}`, requireKind(kind), rest),
    observe(kind: string, observer: unknown) {
      if (!OBSERVED_ONLY.includes(kind)) requireKind(kind);
      return instance.hold(() => registry.observers.add({ ...entry(`observe ${kind}`, observer, {}), kind }));
    },
    filter: (filter) =>
      instance.holdFilter(() => registry.filters.add({ ...entry('filter', filter, {}), kind: 'any' })),
  };
}
