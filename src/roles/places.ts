import type { Origin } from '../api/adapter.js';
import type { BaseEvent } from '../api/events.js';
import type { AdapterSettings, RoleMap } from '../config/settings.js';
import { compileRoles, type RoleLookup } from './role-map.js';

export const DEFAULT_SPACE = 'default';
const MOST_CACHED = 10_000;

/** Where an adapter says that something happened. */
export type PlaceRef = Pick<Origin, 'target' | 'targetName' | 'parent' | 'group'>;

/** All that the config says about one place. */
export interface Place extends Readonly<PlaceRef> {
  /** `libera/#lab`, or the bare label for the whole connection. */
  readonly id: string;
  readonly label: string;
  readonly space: string;
  readonly private: boolean;
  readonly openThread?: BaseEvent['openThread'];
  readonly roleOf: RoleLookup;
}

/** Cuts `libera/#lab` at its first slash. */
export function splitPlace(place: string): { label: string; target: string } | undefined {
  const slash = place.indexOf('/');
  if (slash < 1 || slash === place.length - 1) return undefined;
  return { label: place.slice(0, slash), target: place.slice(slash + 1) };
}

/** Where a handler runs: adapter labels and places, in their adapters' own spelling. */
export interface PlaceLists {
  readonly only: readonly string[] | undefined;
  readonly except: readonly string[] | undefined;
}

/** A thread or a guild's channel counts with what holds it. The connection's own events go wherever a part of it is listed. */
export function runsIn({ only, except }: PlaceLists, { id, label, target, parent, group }: Place): boolean {
  if (only === undefined && except === undefined) return true;
  const names = [label, id, `${label}/${parent}`, `${label}/${group}`];
  const listed = (entry: string): boolean =>
    names.includes(entry) || (target === undefined && entry.startsWith(`${label}/`));
  return (only?.some(listed) ?? true) && !except?.some((entry) => names.includes(entry));
}

/** Works out the space and role map of each place of one adapter, under one version of the config and the grants. */
export class PlaceResolver {
  readonly #cache = new Map<string | undefined, Place>();
  readonly #listed: ReadonlySet<string>;
  readonly #inListed: RoleLookup;
  readonly #elsewhere: RoleLookup;
  readonly #byChannel: ReadonlyMap<string, RoleLookup>;

  constructor(
    private readonly adapter: AdapterSettings,
    private readonly spaces: ReadonlyMap<string, string>,
    private readonly granted: RoleMap,
  ) {
    const { definition, config, roles, channelRoles } = adapter;
    const compile = (configured: RoleMap, listed: boolean): RoleLookup =>
      compileRoles({ rules: definition.claims, configured, granted, listed });
    this.#listed = new Set((definition.listed?.(config) ?? []).map((target) => this.normalize(target)));
    this.#inListed = compile(roles, true);
    this.#elsewhere = compile(roles, false);
    this.#byChannel = new Map(
      Object.entries(channelRoles).map(([target, map]) => [target, compile({ ...roles, ...map }, true)]),
    );
  }

  normalize(target: string): string {
    return this.adapter.definition.normalize?.(target) ?? target;
  }

  lists(target: string): boolean {
    return (
      this.#listed.has(target) || this.#byChannel.has(target) || this.spaces.has(`${this.adapter.label}/${target}`)
    );
  }

  /** The keys of all role maps that give at least this role somewhere. */
  claimsFor(role: number): string[] {
    const { definition, roles, channelRoles } = this.adapter;
    const maps = [{ ...definition.claims?.defaults, ...roles }, ...Object.values(channelRoles), this.granted];
    return [...new Set(maps.flatMap((map) => Object.keys(map).filter((key) => (map[key] ?? 0) >= role)))];
  }

  /** The place as the last event there described it. */
  known(target: string): Place | undefined {
    return this.#cache.get(target);
  }

  at(where: PlaceRef): Place {
    const cached = this.#cache.get(where.target);
    const current =
      cached !== undefined &&
      cached.group === where.group &&
      cached.parent === where.parent &&
      (where.targetName === undefined || cached.targetName === where.targetName);
    if (current) return cached;
    if (this.#cache.size >= MOST_CACHED) this.#cache.clear();
    const place = this.#resolve(where);
    this.#cache.set(where.target, place);
    return place;
  }

  #resolve({ target, targetName, parent, group }: PlaceRef): Place {
    const { label, definition } = this.adapter;
    const isPrivate = target?.startsWith('@') ?? false;
    const thread = isPrivate || target === undefined ? undefined : definition.openThread?.(target);
    const enclosing = isPrivate ? [] : [target, parent, group].filter((part) => part !== undefined);
    const listed = enclosing.some((part) => this.lists(part));
    const named = enclosing.map((part) => this.spaces.get(`${label}/${part}`)).find(Boolean);
    const ownMap = enclosing.map((part) => this.#byChannel.get(part)).find(Boolean);
    return {
      id: target === undefined ? label : `${label}/${target}`,
      label,
      target,
      targetName,
      parent,
      group,
      space: named ?? (listed || enclosing.length === 0 ? DEFAULT_SPACE : `${label}/${enclosing.at(-1)}`),
      private: isPrivate,
      openThread: thread && Object.freeze({ channel: `${label}/${thread.channel}`, first: thread.first }),
      roleOf: ownMap ?? (listed ? this.#inListed : this.#elsewhere),
    };
  }
}
