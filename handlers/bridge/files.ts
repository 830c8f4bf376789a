import { AdapterError, adapterOf, type Bot, type Chunk, file, MessagePacket } from 'natterd';

export type Download = (chunk: Chunk) => Promise<Uint8Array>;

/** Later messages wait behind a download, so a slow one is given up for its link. */
const PATIENCE = '15s';

const isUpload = (chunk: Chunk): boolean => chunk.type === 'link' && chunk.file !== undefined;

export function hasUploads(packet: MessagePacket): boolean {
  return packet.chunks.some(isUpload);
}

/**
 * For each target that can take files, the packet with a copy of each upload in place of its link, which may expire or
 * need a login. An upload that cannot be had keeps its link. It never rejects.
 */
export async function withCopiedFiles(
  bot: Bot,
  packet: MessagePacket,
  download: Download,
  targets: readonly string[],
): Promise<(MessagePacket | undefined)[]> {
  const takesFiles = (target: string): Promise<boolean> =>
    bot
      .adapter(adapterOf(target))
      .supports('files')
      .catch(() => false);
  const wanted = await Promise.all(targets.map(takesFiles));
  if (!wanted.includes(true)) return [];
  let timer: { cancel(): void } | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = bot.after(PATIENCE, () => reject(new Error(`it took more than ${PATIENCE}`)));
  });
  const copy = async (chunk: Chunk): Promise<Chunk> => {
    if (!isUpload(chunk) || !chunk.file) return chunk;
    const { name, type } = chunk.file;
    try {
      return file(name, await Promise.race([download(chunk), late]), { type, spoiler: chunk.style?.spoiler });
    } catch (err) {
      const expected = err instanceof AdapterError && err.code === 'unsupported';
      if (!expected) bot.log.warn({ err, file: name }, 'cannot copy a file, so its link is relayed');
      return chunk;
    }
  };
  const copied = new MessagePacket(await Promise.all(packet.chunks.map(copy)), packet);
  timer?.cancel();
  return wanted.map((takes) => (takes && copied.rich ? copied : undefined));
}
