import type { KeptFile } from '../state/files.js';
import type { Session } from '../state/room.js';
import type { UploadRequest } from './parse-request.js';
import { RequestError } from './request-error.js';

/** An upload that sends nothing for this long gives up its memory. */
const STALLED_AFTER = 60_000;

interface Upload {
  readonly name: string;
  readonly data: Buffer;
  received: number;
  readonly timer: NodeJS.Timeout;
}

/** Puts files together from `upload` frames, one at a time for each connection. */
export class Uploads {
  readonly #open = new Map<Session, Upload>();
  /** The bytes of the uploads that are arriving or being stored. */
  #held = 0;

  /** Takes a part. With the last one it calls `store`, and gives its promise. */
  receive(
    session: Session,
    { name, mediaType, size, offset, data }: UploadRequest,
    limits: { largest: number; total: number },
    store: (file: KeptFile) => Promise<void>,
  ): Promise<void> | undefined {
    if (offset === 0) this.#begin(session, name, size, limits);
    const upload = this.#open.get(session);
    if (upload?.received !== offset || upload.name !== name || upload.data.length !== size) {
      throw new RequestError('bad-frame', 'offset: this part does not follow the last one; start again at 0');
    }
    if (offset + data.length > size) throw new RequestError('bad-frame', 'data: there is more of it than size says');
    upload.received += data.copy(upload.data, offset);
    upload.timer.refresh();
    if (upload.received < size) return undefined;
    this.cancel(session);
    this.#held += size;
    return store({ name, type: mediaType, data: upload.data }).finally(() => {
      this.#held -= size;
    });
  }

  cancel(session: Session): void {
    const upload = this.#open.get(session);
    if (!upload) return;
    clearTimeout(upload.timer);
    this.#open.delete(session);
    this.#held -= upload.data.length;
  }

  #begin(session: Session, name: string, size: number, { largest, total }: { largest: number; total: number }): void {
    this.cancel(session);
    if (largest === 0) throw new RequestError('forbidden', 'this chat takes no uploads');
    if (size > largest) throw new RequestError('too-large', `a file has at most ${largest} bytes`);
    if (this.#held + size > total) throw new RequestError('rate-limited', 'too many uploads are under way', 2000);
    const timer = setTimeout(() => this.cancel(session), STALLED_AFTER).unref();
    this.#open.set(session, { name, data: Buffer.alloc(size), received: 0, timer });
    this.#held += size;
  }
}
