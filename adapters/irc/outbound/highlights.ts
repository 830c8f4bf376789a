import { type Chunk, MessagePacket } from 'natterd';

export type IsMember = (nick: string) => boolean;

const NICK = /[\p{L}\p{N}_[\]\\`^{|}-]+/gu;
const WORD = /[\p{L}\p{N}_]+/gu;

/** Clients highlight a line that holds their nick. A zero-width space inside the nick prevents that. */
export function withoutHighlight(text: string, isMember: IsMember): string {
  const broken = (word: string): string => (isMember(word) ? word.replace(/^./u, '$&\u200b') : word);
  return text.replace(NICK, (nick) => (isMember(nick) ? broken(nick) : nick.replace(WORD, broken)));
}

/** In a relayed message, an `@bob` or an opening `bob:` that is no mention is meant for a bob elsewhere. */
export function withoutFalseAddresses(packet: MessagePacket, isMember: IsMember): MessagePacket {
  const chunks = packet.chunks.map((chunk, at): Chunk => {
    if (chunk.type !== 'text' || chunk.style?.code) return chunk;
    const addresses = at === 0 ? /^[^\s:]+:(?=\s)|(?<!\S)@\S+/g : /(?<!\S)@\S+/g;
    const text = chunk.text.replace(addresses, (address) => withoutHighlight(address, isMember));
    return { ...chunk, data: text, text };
  });
  return new MessagePacket(chunks, packet);
}
