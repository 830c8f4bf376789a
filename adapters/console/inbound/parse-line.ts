import { MessagePacket } from 'natterd';

/** Reads a typed line: `/me x` is an action, and `/msg x` is private. A blank line says nothing. */
export function parseLine(line: string): { packet: MessagePacket; private: boolean } | undefined {
  const [lead = '', verb] = /^\uFEFF?(?:\/(me|msg)(?:\s+|$))?/.exec(line) ?? [];
  const text = line.slice(lead.length);
  if (text.trim() === '') return undefined;
  return { packet: MessagePacket.parse(text, { action: verb === 'me' }), private: verb === 'msg' };
}
