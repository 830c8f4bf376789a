import { type Chunk, MessagePacket } from 'natterd';
import type { Chat } from '../state/chat.js';
import { readFile } from './read-file.js';

async function host(chat: Chat, chunk: Chunk): Promise<Chunk[]> {
  const { file, style } = chunk;
  if (!file) return [chunk];
  // The page shows as a file only what this server has.
  if (chunk.type === 'link') return [chat.files.hosts(chunk.data) ? chunk : { ...chunk, file: undefined }];
  const data = await readFile(chat.context, file);
  const link = { ...(await chat.files.keep('sent', { name: file.name, type: file.type, data })), style };
  // The space keeps what follows from being read as a part of the address.
  const description = ` ${file.description ?? ''}`;
  return [link, { type: 'text', data: description, text: description, style }];
}

export function hasFiles(packet: MessagePacket): boolean {
  return packet.chunks.some((chunk) => chunk.file);
}

/** Keeps the files in one of the bot's messages, and puts a link in the place of each. */
export async function hostFiles(chat: Chat, packet: MessagePacket): Promise<MessagePacket> {
  const parts: Chunk[] = [];
  for (const chunk of packet.chunks) parts.push(...(await host(chat, chunk)));
  const linked = new MessagePacket(parts, { action: packet.action });
  return linked.slice(0, linked.text.trimEnd().length);
}
