import { randomBytes } from 'node:crypto';
import type { Files, StoredFile } from '../api/files.js';
import type { Store } from '../api/store.js';
import type { Settings } from '../config/settings.js';
import { formatBytes } from '../packet/rich-fields.js';
import type { Clock } from '../time/clock.js';

export const FILES_OWNER = 'natterd:files';
const ID = /^[\w-]{22}$/;
/** What a small file counts as, which bounds their number too. */
const LEAST_ROOM = 16 * 1024;
const LARGEST_PART = 512 * 1024;

interface Head {
  readonly name: string;
  readonly type: string;
  readonly size: number;
  readonly parts: number;
}

/** The error for a file that is past the limit. */
export function tooLarge(name: string, limit: number): string {
  return `the file ${name} is larger than limits.fileBytes (${formatBytes(limit)})`;
}

/** Files in the store, so that they outlast a restart and any node can send or serve them. */
export class FileStore implements Files {
  /** What this process has stored, so that a flood of relayed uploads cannot fill the disk. */
  #kept: { readonly size: number; readonly until: number }[] = [];

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly settings: () => Pick<Settings, 'limits' | 'files'>,
  ) {}

  async save({ name, type, data }: StoredFile): Promise<string> {
    const ttl = this.settings().files.expires;
    const { fileBytes, storedValueBytes } = this.settings().limits;
    if (data.length > fileBytes) throw new RangeError(tooLarge(name, fileBytes));
    this.#reserve(name, data.length, ttl);
    const id = randomBytes(16).toString('base64url');
    const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
    // A part must fit one stored value, in which base64 takes a third more.
    const size = Math.min(LARGEST_PART, Math.ceil(storedValueBytes / 2));
    const parts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => ({
      set: `${id}/${at}`,
      value: bytes.toString('base64', at * size, (at + 1) * size),
      ttl,
    }));
    await this.store.batch([
      ...parts,
      { set: id, value: { name, type, size: bytes.length, parts: parts.length } satisfies Head, ttl },
    ]);
    return id;
  }

  #reserve(name: string, bytes: number, ttl: number): void {
    const { storedFileBytes } = this.settings().limits;
    const now = this.clock.monotonic();
    const size = Math.max(bytes, LEAST_ROOM);
    this.#kept = this.#kept.filter(({ until }) => until > now);
    if (this.#kept.reduce((sum, kept) => sum + kept.size, size) > storedFileBytes) {
      const limit = `limits.storedFileBytes (${formatBytes(storedFileBytes)})`;
      throw new RangeError(`the file ${name} does not fit within ${limit} until others expire`);
    }
    this.#kept.push({ size, until: now + ttl });
  }

  /** A file whose parts are read as they are asked for. */
  async open(id: string): Promise<(Omit<Head, 'parts'> & { parts: AsyncIterable<Buffer> }) | undefined> {
    const head = ID.test(id) ? await this.store.get<Head>(id) : undefined;
    return head && { ...head, parts: this.#parts(id, head.parts) };
  }

  async read(id: string): Promise<StoredFile | undefined> {
    const file = await this.open(id);
    if (file === undefined) return undefined;
    const parts: Buffer[] = [];
    for await (const part of file.parts) parts.push(part);
    const data = Buffer.concat(parts);
    return data.length === file.size ? { name: file.name, type: file.type, data } : undefined;
  }

  /** They end early if the file expires meanwhile. */
  async *#parts(id: string, count: number): AsyncGenerator<Buffer> {
    for (let at = 0; at < count; at++) {
      const part = await this.store.get<string>(`${id}/${at}`);
      if (part === undefined) return;
      yield Buffer.from(part, 'base64');
    }
  }
}
