import type { Connection } from '../api/connection.js';
import { AdapterError } from '../api/errors.js';
import { tooLarge } from '../delivery/file-store.js';
import { describeError } from '../log/describe-error.js';
import type { Chunk } from '../packet/index.js';
import type { AdapterEnvironment } from './adapter-environment.js';

const TIMEOUT = 60_000;

/** `event.download`. Only an adapter fetches, so no address in a message can make the bot connect elsewhere. */
export async function download(
  { label, environment }: { readonly label: string; readonly environment: AdapterEnvironment },
  connection: Connection | undefined,
  target: string,
  chunk: Chunk,
): Promise<Uint8Array> {
  const limit = environment.settings.limits.fileBytes;
  if (chunk?.file === undefined) throw new AdapterError('invalid', 'download takes a chunk that has `file`');
  const { name, size = 0, id } = chunk.file;
  if (id !== undefined) {
    const stored = await environment.files.read(id);
    if (stored === undefined) throw new AdapterError('not-found', `the file ${name} has expired`);
    return stored.data;
  }
  if (connection && !connection.download) throw new AdapterError('unsupported', `${label} cannot download files`);
  if (!connection?.download) throw new AdapterError('disconnected', `${label} is not connected, so it cannot download`);
  if (size > limit) throw new AdapterError('invalid', tooLarge(name, limit));
  const signal = AbortSignal.timeout(TIMEOUT);
  try {
    const answer = await connection.download(target, chunk, signal);
    if (!(answer instanceof Uint8Array || answer.ok)) {
      await answer.body?.cancel();
      const code = [401, 403].includes(answer.status) ? 'forbidden' : 'not-found';
      throw new AdapterError(code, `${label} answered ${answer.status} for the file ${name}`);
    }
    const parts: Uint8Array[] = [];
    let received = 0;
    for await (const part of answer instanceof Uint8Array ? [answer] : (answer.body ?? [])) {
      received += part.length;
      if (received > limit) throw new AdapterError('invalid', tooLarge(name, limit));
      parts.push(part);
    }
    return Buffer.concat(parts);
  } catch (cause) {
    if (cause instanceof AdapterError) throw cause;
    const reason = environment.secrets.maskChat(`the file ${name} could not be downloaded: ${describeError(cause)}`);
    throw new AdapterError(signal.aborted ? 'timeout' : 'invalid', reason, { cause });
  }
}
