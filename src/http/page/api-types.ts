// What the listener sends the dashboard. Times are milliseconds since 1970, and durations are milliseconds.

/** The traffic of one short period. A duration is `null` when nothing was there to time. */
export interface Sample {
  readonly time: number;
  /** For each second. */
  readonly received: number;
  readonly delivered: number;
  readonly handlerMean: number | null;
  readonly handlerPeak: number | null;
  readonly deliveryPeak: number | null;
  readonly lagPeak: number;
}

export interface AdapterRow {
  readonly label: string;
  readonly type: string;
  readonly name: string;
  readonly state: string;
  readonly since: number;
  readonly lastError: string | undefined;
  readonly nextRetry: number | undefined;
  readonly received: number;
  readonly delivered: number;
  readonly dropped: number;
  readonly waiting: number;
  readonly reconnects: number;
}

export interface HandlerRow {
  readonly name: string;
  readonly enabled: boolean;
  readonly isolated: boolean;
  readonly calls: number;
  readonly errors: number;
  readonly lastError: string | undefined;
  readonly mean: number | undefined;
  readonly longest: number | undefined;
}

export interface OutboxRow {
  readonly place: string;
  readonly handler: string;
  readonly created: number;
  readonly expires: number;
}

export interface JobRow {
  readonly handler: string;
  readonly name: string;
  readonly due: number;
  /** How many runs have failed. */
  readonly attempt: number;
}

export interface ReloadRow {
  /** Absent for the config and all handlers. */
  readonly handler: string | undefined;
  readonly time: number;
  readonly faults: readonly string[];
}

export interface ProblemRow {
  readonly id: number;
  readonly level: 'warning' | 'error';
  readonly source: string;
  readonly text: string;
  readonly details: readonly string[];
  readonly count: number;
  readonly first: number;
  readonly last: number;
}

export type NotReadyCause = 'starting' | 'stopping' | 'adapter' | 'store';

export interface Overview {
  readonly name: string;
  readonly version: string;
  readonly startedAt: number;
  readonly now: number;
  readonly unready: readonly NotReadyCause[];
  readonly storeError: string | undefined;
  readonly adapters: readonly AdapterRow[];
  readonly handlers: readonly HandlerRow[];
  /** The last one, and those whose failure still stands. */
  readonly reloads: readonly ReloadRow[];
  /** The newest first. */
  readonly problems: readonly ProblemRow[];
  readonly samples: readonly Sample[];
  /** The oldest. The adapters tell how many there are in all. */
  readonly outbox: readonly OutboxRow[];
  /** The soonest; `null` while the store does not answer. */
  readonly jobs: { readonly rows: readonly JobRow[]; readonly more: boolean } | null;
}

export interface ChunkRow {
  readonly type: string;
  readonly text: string;
  /** Its meaning, style and handle, where it has any. */
  readonly detail: string;
}

export interface StepRow {
  readonly handler: string;
  readonly title: string;
  readonly outcome: 'running' | 'next' | 'handled' | 'replied' | 'failed' | 'refused' | 'skipped';
  readonly milliseconds: number | undefined;
  readonly reason: string | undefined;
  /** A command that another listener ran. */
  readonly nested: boolean;
}

export interface ReplyRow {
  readonly handler: string;
  readonly place: string;
  /** Absent where it may be private. */
  readonly text: string | undefined;
  readonly fate: 'waiting' | 'delivered' | 'filtered' | 'expired' | 'refused';
  readonly reason: string | undefined;
  readonly milliseconds: number | undefined;
}

export interface Verdict {
  readonly kind: 'answered' | 'handled' | 'waiting' | 'ignored' | 'refused' | 'failed';
  readonly text: string;
}

/** The trace of one event, or under the kind `send` of a message that no event led to. */
export interface TraceView {
  readonly id: number;
  readonly time: number;
  readonly kind: string;
  readonly place: string;
  readonly sender: string;
  readonly private: boolean;
  readonly text: string | undefined;
  readonly chunks: readonly ChunkRow[];
  readonly standing:
    | {
        readonly claims: readonly string[];
        /** The entry of the role map that won. */
        readonly claim: string | undefined;
        readonly role: number;
        readonly roleName: string;
        readonly bot: boolean;
      }
    | undefined;
  readonly steps: readonly StepRow[];
  readonly replies: readonly ReplyRow[];
  /** Steps or replies past the inspector's bounds are missing. */
  readonly cut: boolean;
  readonly verdict: Verdict;
}

/** One line of the inspector's stream. */
export interface TraceUpdate {
  readonly changed: readonly TraceView[];
  readonly forgotten: readonly number[];
}
