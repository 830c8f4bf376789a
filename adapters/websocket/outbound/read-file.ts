import { type AdapterContext, DeliveryError, type FileInfo } from 'natterd';

/** The bytes of a file that the bot sends. */
export async function readFile({ files }: AdapterContext, { name, id, content }: FileInfo): Promise<Uint8Array> {
  const data = content === undefined ? (await files.read(id ?? ''))?.data : Buffer.from(content, 'base64');
  if (!data) throw new DeliveryError('expired', `the file ${name} expired before it could be sent`);
  return data;
}
