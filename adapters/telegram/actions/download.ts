import type { Api } from 'grammy';
import { AdapterError, type Chunk } from 'natterd';
import type { TelegramConfig } from '../config.js';
import { actionError } from '../connection/errors.js';
import { FILE_REF } from '../inbound/parse-message.js';

/** Gets an upload by Telegram's id for it. The chunk's own address is never asked. */
export async function download(
  config: TelegramConfig,
  api: Api,
  { ref }: Chunk,
  signal: AbortSignal,
): Promise<Response> {
  if (!ref?.startsWith(FILE_REF)) throw new AdapterError('invalid', 'That is no file from Telegram');
  const { file_path: path } = await api.getFile(ref.slice(FILE_REF.length)).catch((error: unknown) => {
    throw actionError(error);
  });
  const response = await fetch(`${config.api}/file/bot${config.token}/${path}`, { signal, redirect: 'manual' }).catch(
    () => {
      // The error may quote the address, which holds the token.
      throw new AdapterError('timeout', "Telegram's file server did not answer");
    },
  );
  if (response.ok) return response;
  await response.body?.cancel();
  const code = response.status >= 500 ? 'timeout' : 'not-found';
  throw new AdapterError(code, `Telegram's file server answered with HTTP status ${response.status}`);
}
