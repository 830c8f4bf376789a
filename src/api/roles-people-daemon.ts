import type { AdapterStatus } from './adapter-control.js';

export interface Grant {
  readonly adapter: string;
  readonly claim: string;
  readonly role: number;
}

/** The role scale, and roles granted while the bot runs. A grant is stored, and counts like an entry of `roles`. */
export interface Roles {
  /** The number for a role's name, or for a number from 0 to 100 in any form; `undefined` for anything else. */
  value(role: string | number): number | undefined;
  /** The name of the highest named role that this number reaches. */
  name(role: number): string;
  /** The role that claims give on an adapter: in a place of that adapter, or else outside any channel. */
  of(adapter: string, claims: readonly string[], place?: string): Promise<number>;
  /** The forms in which an adapter writes a proved identity, such as `account:NAME`. */
  identities(adapter: string): Promise<readonly string[]>;
  grant(adapter: string, claim: string, role: string | number): Promise<void>;
  /** Tells whether there was such a grant. */
  revoke(adapter: string, claim: string): Promise<boolean>;
  grants(): Promise<Grant[]>;
}

/**
 * Which `event.person` keys belong to one human. Store data under `event.person` and read it under all that `linked`
 * gives, so that linking and unlinking never lose any. A link gives nobody a role.
 */
export interface People {
  /** The key for someone on an adapter: what `event.person` is when they speak. */
  key(adapter: string, sender: { id: string; identity?: string | undefined }): string;
  /** All keys of this person, the given one included, sorted. It reads memory only. */
  linked(person: string): readonly string[];
  /** Joins two people, and all that are linked to either. Rejects unless both keys are proved identities. */
  link(one: string, other: string): Promise<void>;
  /** Takes one key out of its group. Tells whether it was in one. */
  unlink(person: string): Promise<boolean>;
}

export interface HandlerStatus {
  readonly name: string;
  readonly enabled: boolean;
  readonly isolated: boolean;
  /** How many of its listeners have been called, and how many errors it has had. */
  readonly calls: number;
  readonly errors: number;
  readonly lastError: string | undefined;
}

/** How a reload went, whether a signal, a command, the dashboard or a saved file began it. */
export interface ReloadStatus {
  /** `undefined` for a reload of the config and all handlers. */
  readonly handler: string | undefined;
  /** When it ended, in milliseconds since 1970. */
  readonly time: number;
  /** Empty if it succeeded. A fault can name files and quote them, so show it only to those who run the bot. */
  readonly faults: readonly string[];
}

export interface DaemonStatus {
  readonly adapters: readonly AdapterStatus[];
  readonly handlers: readonly HandlerStatus[];
  readonly store: { readonly ok: boolean; readonly error?: string | undefined };
  /** The last reload, followed by each earlier one that failed and has not succeeded since. */
  readonly reloads: readonly ReloadStatus[];
}

/** The running process. A command that changes it affects every community, so it should need the role `admin`. */
export interface Daemon {
  /** natterd's version. */
  readonly version: string;
  /** In milliseconds since 1970. */
  readonly startedAt: number;
  status(): Promise<DaemonStatus>;
  /** Reloads one handler, or the config and all handlers. Rejects with the faults; what failed keeps its old version. */
  reload(handler?: string): Promise<void>;
  /**
   * Writes an export of the whole store, as `natterd export` does, and counts its records. A relative path starts at the
   * config's folder. Use it in place of copying the database's files, which misses writes.
   */
  backup(file: string): Promise<{ keys: number; jobs: number; outbox: number }>;
  /** Switches a configured handler on or off. The choice is stored. */
  setEnabled(handler: string, enabled: boolean): Promise<void>;
}
