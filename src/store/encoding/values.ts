import type { Duration } from '../../api/common-types.js';
import { StoreError } from '../../api/errors.js';
import { toMilliseconds } from '../../time/duration.js';
import { quote } from './names.js';

/** The last instant that a `Date` can hold. */
export const END_OF_TIME = 8_640_000_000_000_000;

/** What keeps a value from coming back as it went in, if anything. It sees the value after `toJSON`. */
function flawOf(value: unknown): string | undefined {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value);
  if (typeof value !== 'object') return value === undefined ? 'undefined' : `a ${typeof value}`;
  if (Array.isArray(value)) return undefined;
  const kind = Object.prototype.toString.call(value).slice('[object '.length, -1);
  return kind === 'Object' ? undefined : `of the type ${kind}`;
}

function refuseFlaws(this: Record<string, unknown>, property: string, value: unknown): unknown {
  // An optional property that is left out reads back as undefined all the same.
  if (value === undefined && property !== '' && !Array.isArray(this)) return value;
  const flaw = value === null && this[property] instanceof Date ? 'an invalid Date' : flawOf(value);
  if (flaw) throw new TypeError(`${property === '' ? 'it' : `its part ${quote(property)}`} is ${flaw}`);
  return value;
}

/** The JSON text of the value for `name`. It refuses what `JSON.stringify` would drop or change in silence. */
export function encodeValue(value: unknown, name: string, maxBytes: number): string {
  let text: string;
  try {
    text = JSON.stringify(value, refuseFlaws);
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message.split('\n')[0] : String(cause);
    const mend = 'Store plain objects, arrays, strings, finite numbers, booleans and null';
    throw new StoreError('invalid', `The value for ${quote(name)} is not JSON: ${reason}. ${mend}`, { cause });
  }
  const bytes = Buffer.byteLength(text);
  if (bytes <= maxBytes) return text;
  throw new StoreError(
    'too-large',
    `The value for ${quote(name)} has ${bytes} bytes, and the limit is ${maxBytes}: ` +
      'spread it over several keys, or raise limits.storedValueBytes',
  );
}

export function requireChange(change: unknown): void {
  if (typeof change === 'function') return;
  throw new StoreError('invalid', "update takes a function, as in update('hugs', (n = 0) => n + 1)");
}

/** Runs the function that was given to `update`. */
export function runChange<T>(change: (current: T | undefined) => T, current: T | undefined): T {
  const next = change(current);
  if (!(next instanceof Promise)) return next;
  // The caller gets the error below; the promise's own rejection would be a stray one.
  next.catch(() => undefined);
  throw new StoreError('invalid', 'The function given to update must not be async: await before calling update');
}

export function decodeValue<T>(text: string, name: string): T {
  try {
    return JSON.parse(text) as T;
  } catch (cause) {
    throw new StoreError('damaged', `The stored value for ${quote(name)} is not JSON: set or delete it`, { cause });
  }
}

/** The instant that lies a duration after `now`. `what` names the duration in an error. */
export function timeAfter(now: number, duration: Duration, what: string): number {
  try {
    return Math.min(END_OF_TIME, Math.ceil(now + toMilliseconds(duration)));
  } catch (cause) {
    throw new StoreError('invalid', `${what}: ${(cause as Error).message}`, { cause });
  }
}
