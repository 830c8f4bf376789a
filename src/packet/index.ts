export { bold, code, color, emoticon, italic, link, mention, msg, spoiler, strike, underline } from './builders.js';
export type { Chunk, Style } from './chunk.js';
export { emojiName, emojiOf } from './emoji.js';
export type { PacketJSON, PacketMeta } from './json.js';
export { chunkSchema } from './json.js';
export { findLinks } from './links.js';
export type { Content } from './packet.js';
export { isContent, MessagePacket } from './packet.js';
export { splitPacket } from './split.js';
