import type { AdapterDefinition } from '../api/adapter.js';
import type { Faults } from './faults.js';

/** What the checks of one config share. */
export interface LoadContext {
  readonly directory: string;
  readonly faults: Faults;
  /** Every adapter in the config, disabled ones too, with its definition and config if they are sound. */
  readonly labels: Map<string, { readonly definition?: AdapterDefinition; readonly config?: unknown }>;
}
