import type { Store } from 'natterd';
import { fold } from './user-names.js';

/** What moderators have set in a channel. A timeout that has ended, or an empty topic, removes the rule. */
export type Rule =
  | { kind: 'ban'; channel: string; name: string; lifted?: boolean }
  | { kind: 'timeout'; channel: string; name: string; until: number; reason?: string | undefined }
  | { kind: 'topic'; channel: string; topic: string };

const PREFIX = 'rule/';

function keyOf(kind: Rule['kind'], channel: string, name = ''): string {
  return `${PREFIX}${kind}/${channel}/${fold(name)}`;
}

function keyOfRule(rule: Rule): string {
  return keyOf(rule.kind, rule.channel, rule.kind === 'topic' ? '' : rule.name);
}

/** When each timeout ends by `performance.now()`, so that a step of the wall clock does not change its length. */
const deadlines = new WeakMap<Rule, number>();

function timeLeft(rule: Rule & { kind: 'timeout' }): number {
  const deadline = deadlines.get(rule) ?? performance.now() + rule.until - Date.now();
  deadlines.set(rule, deadline);
  return Math.ceil(deadline - performance.now());
}

function inForce(rule: Rule): boolean {
  if (rule.kind === 'timeout') return timeLeft(rule) > 0;
  return rule.kind === 'ban' ? !rule.lifted : rule.topic !== '';
}

/** Bans, timeouts and topics: kept in the store, and read from memory. */
export class ChannelRules {
  #rules = new Map<string, Rule>();
  /** Every line asks for a timeout, and mostly there is none, which saves making the key. */
  #anyTimeout = false;
  /** For each load under way, what was set since it began, which the store's answer may lack. */
  readonly #loading = new Set<Rule[]>();

  constructor(private readonly store: Store) {}

  async load(): Promise<void> {
    const later: Rule[] = [];
    this.#loading.add(later);
    try {
      const rules = new Map<string, Rule>();
      for await (const { key, value } of this.store.entries<Rule>(PREFIX)) rules.set(key, value);
      for (const rule of later) rules.set(keyOfRule(rule), rule);
      this.#rules = rules;
      this.sweep();
    } finally {
      this.#loading.delete(later);
    }
  }

  async save(rule: Rule): Promise<void> {
    const key = keyOfRule(rule);
    if (!inForce(rule)) await this.store.delete(key);
    else await this.store.set(key, rule, rule.kind === 'timeout' ? { ttl: Math.max(1, timeLeft(rule)) } : {});
  }

  set(rule: Rule): void {
    for (const later of this.#loading) later.push(rule);
    this.#anyTimeout ||= rule.kind === 'timeout';
    if (inForce(rule)) this.#rules.set(keyOfRule(rule), rule);
    else this.#rules.delete(keyOfRule(rule));
  }

  /** Forgets timeouts that have ended. */
  sweep(): void {
    for (const [key, rule] of this.#rules) if (!inForce(rule)) this.#rules.delete(key);
    this.#anyTimeout = [...this.#rules.values()].some(({ kind }) => kind === 'timeout');
  }

  banned(channel: string, name: string): boolean {
    return this.#rules.size > 0 && this.#rules.has(keyOf('ban', channel, name));
  }

  /** Someone's timeout: when it was set to end, and the milliseconds that are left of it. */
  timeout(channel: string, name: string): { until: number; left: number } | undefined {
    const rule = this.#anyTimeout ? this.#rules.get(keyOf('timeout', channel, name)) : undefined;
    return rule?.kind === 'timeout' && inForce(rule) ? { until: rule.until, left: timeLeft(rule) } : undefined;
  }

  topic(channel: string): string {
    const rule = this.#rules.get(keyOf('topic', channel));
    return rule?.kind === 'topic' ? rule.topic : '';
  }
}
