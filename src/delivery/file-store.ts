import { randomBytes } from 'node:crypto';
import type { Duration } from '../api/basics.js';
import type { Files, StoredFile } from '../api/files.js';
import type { Store } from '../api/store.js';
import type { Settings } from '../config/settings.js';
import { formatBytes } from '../packet/rich-fields.js';

export const FILES_OWNER = 'natterd:files';
const ID = /^[\w-]{22}$/;
const LARGEST_PART = 512 * 1024;

interface Head {
  readonly name: string;
  readonly type: string;
  readonly parts: number;
}

/** The error for a file that is past the limit. */
export function tooLarge(name: string, limit: number): string {
  return `the file ${name} is larger than limits.fileBytes (${formatBytes(limit)})`;
}

/** Files in the store, so that they outlast a restart and any node can send or serve them. */
export class FileStore implements Files {
  constructor(
    private readonly store: Store,
    private readonly settings: () => Pick<Settings, 'limits' | 'files'>,
  ) {}

  async save({ name, type, data }: StoredFile, ttl: Duration = this.settings().files.expires): Promise<string> {
    const { fileBytes, storedValueBytes } = this.settings().limits;
    if (data.length > fileBytes) throw new RangeError(tooLarge(name, fileBytes));
    const id = randomBytes(16).toString('base64url');
    const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
    // A part must fit one stored value, in which base64 takes a third more.
    const size = Math.min(LARGEST_PART, Math.ceil(storedValueBytes / 2));
    const parts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => ({
      set: `${id}/${at}`,
      value: bytes.toString('base64', at * size, (at + 1) * size),
      ttl,
    }));
    await this.store.batch([...parts, { set: id, value: { name, type, parts: parts.length } satisfies Head, ttl }]);
    return id;
  }

  async read(id: string): Promise<StoredFile | undefined> {
    const head = ID.test(id) ? await this.store.get<Head>(id) : undefined;
    if (head === undefined) return undefined;
    const parts: Buffer[] = [];
    for (let at = 0; at < head.parts; at++) {
      const part = await this.store.get<string>(`${id}/${at}`);
      if (part === undefined) return undefined;
      parts.push(Buffer.from(part, 'base64'));
    }
    return { name: head.name, type: head.type, data: Buffer.concat(parts) };
  }
}
