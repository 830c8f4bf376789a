import type { z } from 'zod';
import type { AdapterDefinition } from '../api/adapter.js';
import type { HandlerDefinition } from '../api/handler.js';
import type { configSchema } from './schema.js';

/** Claims and the role that each gives. Keys have been through the adapter's `claims.normalize`. */
export type RoleMap = Readonly<Record<string, number>>;

export interface AdapterSettings {
  readonly label: string;
  readonly definition: AdapterDefinition;
  /** The output of the definition's schema. */
  readonly config: unknown;
  readonly roles: RoleMap;
  /** By target, in the adapter's own spelling. */
  readonly channelRoles: Readonly<Record<string, RoleMap>>;
}

export interface HandlerSettings {
  /** A built-in's name, an absolute path or a package's name; `undefined` for a definition passed in code. */
  readonly use: string | undefined;
  readonly definition: HandlerDefinition;
  /** The local files that it was loaded from: its own and those that it imports. */
  readonly files: readonly string[];
  /** As written, with variables filled in: what a reloaded version's schema gets. */
  readonly rawConfig: unknown;
  /** The output of the definition's schema. */
  readonly config: unknown;
  /** Adapter labels and places, in their adapters' own spelling. */
  readonly only: readonly string[] | undefined;
  readonly except: readonly string[] | undefined;
  readonly isolate: false | { readonly memoryMb: number };
}

/** The top-level keys that need no more than their schema, which also describes them. */
type PlainSettings = Readonly<
  Omit<z.output<typeof configSchema>, '$schema' | 'spaces' | 'roles' | 'adapters' | 'handlers'>
>;

export type Limits = Readonly<PlainSettings['limits']>;

/** A config after checking: defaults applied, durations in milliseconds, roles as numbers, plugins loaded. */
export interface Settings extends PlainSettings {
  /** The config file, if there is one. */
  readonly file: string | undefined;
  readonly directory: string;
  /** An absolute path, `:memory:` or a PostgreSQL URL. */
  readonly store: string;
  /** The built-in names and the config's own. */
  readonly roles: Readonly<Record<string, number>>;
  /** The space of each place (`libera/#lab`) and guild (`discord/<id>`) that `spaces` names. */
  readonly spaces: ReadonlyMap<string, string>;
  /** The enabled ones. */
  readonly adapters: readonly AdapterSettings[];
  readonly handlers: readonly HandlerSettings[];
  readonly secrets: readonly string[];
  /** One line for each valid but doubtful value: file, line, key and the mend. */
  readonly warnings: readonly string[];
}
