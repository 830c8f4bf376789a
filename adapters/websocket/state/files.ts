import { randomBytes } from 'node:crypto';
import type { AdapterContext, Chunk, MessagePacket } from 'natterd';
import type { Config } from '../config.js';

/** People's files and the bot's each have half of the room, so that no flood of uploads pushes out the bot's. */
export type FileKind = 'uploaded' | 'sent';

export interface KeptFile {
  readonly name: string;
  readonly type: string | undefined;
  readonly data: Uint8Array;
}

interface Entry {
  readonly id: string;
  readonly size: number;
  readonly until: number;
}

/** A file is stored in parts, as a stored value has a limit. */
const PART_BYTES = 192 * 1024;
const MOST_FILES = 1000;
const FILE_PATH = /\/files\/([\w-]{32})\/[^/\\?#]+$/;

function partKeys({ id, size }: Pick<Entry, 'id' | 'size'>): string[] {
  return Array.from({ length: Math.ceil(size / PART_BYTES) }, (_, index) => `file/${id}/${index}`);
}

/** The id in the address or path of a kept file. */
export function fileId(address: string): string | undefined {
  return FILE_PATH.exec(address)?.[1];
}

/** A kept file's address relative to the page, which holds under any host name and behind any proxy. */
export function filePath(address: string): string | undefined {
  return FILE_PATH.exec(address)?.[0].slice(1);
}

/** The files of the chat. They are in the store, so that they outlast a restart and every node can serve them. */
export class Files {
  /** Where the page is, as the listener sees it. */
  listening = '';

  constructor(
    private readonly context: AdapterContext<Config>,
    private readonly config: () => Config,
  ) {}

  /** The most that the files of one kind take up together. */
  get capacity(): number {
    return Math.floor(this.config().limits.keptFileBytes / 2);
  }

  /** The size of the largest file that a client may send. */
  get largestUpload(): number {
    return Math.min(this.config().limits.uploadBytes, this.context.limits.fileBytes, this.capacity);
  }

  get #folder(): string {
    const { publicUrl, origins } = this.config();
    return `${(publicUrl ?? origins?.[0] ?? this.listening).replace(/\/$/, '')}/files/`;
  }

  hosts(address: string): boolean {
    return address.startsWith(this.#folder) && FILE_PATH.test(address);
  }

  /** Keeps a file in place of the oldest, if need be, and gives a link to it. */
  async keep(kind: FileKind, { name, type, data }: KeptFile): Promise<Chunk> {
    const { store } = this.context;
    const { filesExpire: ttl } = this.config();
    const entry = { id: randomBytes(24).toString('base64url'), size: data.length, until: Date.now() + ttl };
    const { id, size } = entry;
    let dropped: Entry[] = [];
    // The list comes first, so that a crash leaves no parts that are not counted.
    await store.update<Entry[]>(`files/${kind}`, (before = []) => {
      const kept = [...before.filter(({ until }) => until > Date.now()), entry];
      let total = kept.reduce((sum, each) => sum + each.size, 0);
      while (kept.length > MOST_FILES || (kept.length > 1 && total > this.capacity)) total -= kept.shift()?.size ?? 0;
      dropped = before.filter((each) => !kept.includes(each));
      return kept;
    });
    for (const old of dropped) await this.#erase(old);
    const bytes = Buffer.from(data.buffer, data.byteOffset, size);
    for (const [index, key] of partKeys(entry).entries()) {
      await store.set(key, bytes.toString('base64', index * PART_BYTES, (index + 1) * PART_BYTES), { ttl });
    }
    await store.set(`file/${id}`, { name, size }, { ttl });
    // Punctuation at the end of an address would be taken for the sentence's, and a name of dots for a step up.
    const last = encodeURIComponent(name.replace(/\p{Surrogate}/gu, '_').replace(/^\.*$/, 'file')).replace(
      /[!'()*]|\.$/g,
      '_',
    );
    const url = `${this.#folder}${id}/${last}`;
    return { type: 'link', data: url, text: url, file: { name, type, size } };
  }

  /** A file's name and size, and its bytes part by part. Reading them throws if the file goes in the meantime. */
  async open(id: string): Promise<{ name: string; size: number; parts: AsyncIterable<Buffer> } | undefined> {
    const { store } = this.context;
    const about = await store.get<{ name: string; size: number }>(`file/${id}`);
    if (!about) return undefined;
    async function* read(keys: string[]): AsyncIterable<Buffer> {
      for (const key of keys) {
        const part = await store.get<string>(key);
        if (part === undefined) throw new Error('the file has expired');
        yield Buffer.from(part, 'base64');
      }
    }
    return { ...about, parts: read(partKeys({ id, size: about.size })) };
  }

  /** Removes the files of a message that is deleted or was never posted. */
  discard(kind: FileKind, packet: MessagePacket): void {
    const ids = packet.chunks.flatMap((chunk) => (chunk.file && fileId(chunk.data)) || []);
    if (ids.length === 0) return;
    let dropped: Entry[] = [];
    this.context.store
      .update<Entry[]>(`files/${kind}`, (before = []) => {
        dropped = before.filter(({ id }) => ids.includes(id));
        return before.filter(({ id }) => !ids.includes(id));
      })
      .then(() => Promise.all(dropped.map((entry) => this.#erase(entry))))
      .catch((err: unknown) => this.context.log.warn({ err }, 'could not remove a file; it stays until it expires'));
  }

  #erase(entry: Entry): Promise<void> {
    return this.context.store.batch([`file/${entry.id}`, ...partKeys(entry)].map((key) => ({ delete: key })));
  }
}
