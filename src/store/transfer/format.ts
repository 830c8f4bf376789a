import { z } from 'zod';
import { StoreError } from '../../api/errors.js';
import { refuseNewer } from '../backend/format-version.js';
import type { Rows } from '../backend/interface.js';
import { storableName, storableSpace, unescapeName } from '../encoding/names.js';
import { decodeValue, END_OF_TIME, encodeValue } from '../encoding/values.js';
import type { Revisions } from '../job-table.js';
import { encodeMessage } from '../outbox-table.js';
import type { ChangeSet } from '../transactions/change-set.js';

const VERSION = 1;

/** How many records of each kind an export holds. */
export interface TransferCounts {
  keys: number;
  jobs: number;
  outbox: number;
}

const header = z.object({ type: z.literal('natterd-export'), version: z.int().min(1) });
const time = z.int().min(-END_OF_TIME).max(END_OF_TIME);
const count = z.int32().min(0);
const json = z.custom((value) => value !== undefined, 'Missing');

const record = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('key'),
    owner: z.string(),
    space: z.string().optional(),
    key: z.string(),
    value: json,
    expires: time.optional(),
  }),
  z.strictObject({
    type: z.literal('job'),
    owner: z.string(),
    name: z.string(),
    id: z.string(),
    due: time,
    attempt: count,
    payload: json,
  }),
  z.strictObject({ type: z.literal('outbox'), id: z.string(), adapter: z.string(), body: json }),
  z.strictObject({ type: z.literal('end'), keys: count, jobs: count, outbox: count }),
]);

export type ExportRecord = z.infer<typeof record>;
type RowRecord = Exclude<ExportRecord, { type: 'end' }>;

export const HEADER: z.infer<typeof header> = { type: 'natterd-export', version: VERSION };

/** The format's version, if the line is an export's first. */
export function versionOf(line: string): number | undefined {
  try {
    return header.parse(JSON.parse(line)).version;
  } catch {
    return undefined;
  }
}

export function checkHeader(line: string, file: string): void {
  const version = versionOf(line);
  if (version === undefined) {
    throw new StoreError('invalid', 'this is not the start of a natterd export. Make one with: natterd export FILE');
  }
  refuseNewer(`The export ${file}`, version, VERSION);
}

export function parseRecord(line: string): ExportRecord {
  let data: unknown;
  try {
    data = JSON.parse(line);
  } catch {
    // The parser's message would quote the line, which may be private.
    throw new StoreError('invalid', 'this line is not JSON: it was cut short or changed');
  }
  const result = record.safeParse(data);
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message }) => [...path, message].join(': '));
  throw new StoreError('invalid', faults.join('; '));
}

export function* toRecords({ keys = [], jobs = [], outbox = [] }: Partial<Rows>): Iterable<ExportRecord> {
  const name = unescapeName;
  for (const { owner, space, key, value, expires } of keys) {
    const id = { owner: name(owner), space: name(space) || undefined, key: name(key) };
    yield { type: 'key', ...id, value: decodeValue(value, key), expires: expires ?? undefined };
  }
  for (const job of jobs) {
    const id = { owner: name(job.owner), name: name(job.name), id: name(job.id) };
    yield { type: 'job', ...id, due: job.due, attempt: job.attempt, payload: decodeValue(job.payload, job.id) };
  }
  for (const { id, adapter, body } of outbox) {
    yield { type: 'outbox', id: name(id), adapter: name(adapter), body: decodeValue(body, id) };
  }
}

/** Adds a record's row to `changes`, and gives its table. A value's size was checked when it was first stored. */
export function addRecord(entry: RowRecord, changes: ChangeSet, revisions: Revisions): keyof Rows {
  const text = (value: unknown, name: string): string => encodeValue(value, name, Number.POSITIVE_INFINITY);
  if (entry.type === 'outbox') {
    changes.outbox.set(encodeMessage(entry));
    return 'outbox';
  }
  const owner = storableName(entry.owner, 'owner');
  if (entry.type === 'job') {
    const id = { owner, name: storableName(entry.name, 'job name'), id: storableName(entry.id, 'id') };
    const payload = text(entry.payload, entry.id);
    changes.jobs.set({ ...id, due: entry.due, attempt: entry.attempt, payload, revision: revisions.next() });
    return 'jobs';
  }
  const id = { owner, space: storableSpace(entry.space), key: storableName(entry.key, 'key') };
  changes.keys.set({ ...id, value: text(entry.value, entry.key), expires: entry.expires ?? null });
  return 'keys';
}
