import type { Path } from './faults.js';

export type Fields = Readonly<Record<string, unknown>>;

/** Whether a value is what JSON calls an object. A plugin's definition, or an instance passed in code, is not. */
export function isFields(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return (prototype === null || Object.getPrototypeOf(prototype) === null) && !isDefinition(value);
}

export function isDefinition(value: unknown): boolean {
  const { setup, connect } = Object(value) as Fields;
  return typeof setup === 'function' || typeof connect === 'function';
}

export type Entry = readonly [key: string | number, value: unknown];

export function entriesOf(value: unknown): Entry[] {
  if (Array.isArray(value)) return [...value.entries()];
  return isFields(value) ? Object.entries(value) : [];
}

/** An array or object with its entries changed or dropped. If none is, it is the same one: code may rely on that. */
export function mapEntries(value: unknown, change: (entry: Entry) => Entry | undefined): unknown {
  const before = entriesOf(value);
  const after = before.map(change);
  const same = before.every(([key, item], index) => after[index]?.[0] === key && Object.is(after[index]?.[1], item));
  if (same) return value;
  const kept = after.filter((entry) => entry !== undefined);
  return Array.isArray(value) ? kept.map(([, item]) => item) : Object.fromEntries(kept);
}

export function startsWith(path: Path, start: Path): boolean {
  return start.every((step, index) => path[index] === step);
}

/** The entries of an object. Anything else has none: its schema reports that. */
export function fieldsOf(value: unknown): [string, unknown][] {
  return isFields(value) ? Object.entries(value) : [];
}
