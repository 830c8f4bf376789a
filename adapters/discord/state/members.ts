import type { APIGuildMember, APIUser, Client, GuildMember, User } from 'discord.js';
import { BoundedCache, type Chunk, MessagePacket } from 'natterd';
import type { MemberRoles } from '../claims.js';
import { type Context, SNOWFLAKE } from '../config.js';
import { CODES } from '../connection/errors.js';
import { ignoreCodes, type Request } from '../connection/rest-requests.js';
import { massMentionOf } from '../outbound/render-markdown.js';

export type Member = MemberRoles & {
  user: APIUser;
  nick?: string | null | undefined;
  avatar?: string | null | undefined;
};

export type MemberFields = Omit<Member, 'user'>;

/** How long the answer to a search by name is used. */
const SEARCH_TTL = 60_000;
/** Searches for one message. Further names are looked for only among the cached members. */
const MOST_SEARCHES = 5;
const WORD_GOES_ON = /^[\p{L}\p{N}_]/u;

/** One of discord.js's users, in the form that Discord sends. */
export function userPayload({ id, username, globalName, avatar, bot }: User): APIUser {
  return { id, username: username ?? id, global_name: globalName, avatar, bot: bot ?? false, discriminator: '0' };
}

/** One of discord.js's members, in the form that Discord sends. */
export function memberPayload(member: GuildMember): Member {
  return {
    user: userPayload(member.user),
    nick: member.nickname,
    avatar: member.avatar,
    roles: [...member.roles.cache.keys()].filter((id) => id !== member.guild.id),
    premium_since: member.premiumSince?.toISOString(),
  };
}

/**
 * The member whose whole name `text` begins with, and the name's length. The longest name wins, and it must cover at
 * least `least` characters. A username is unique, so it beats a shown name; a name that two people show matches neither.
 */
export function matchName(
  text: string,
  least: number,
  members: Iterable<Pick<Member, 'user' | 'nick'>>,
): { id: string; length: number } | undefined {
  let best: { id: string | undefined; length: number; rank: number } | undefined;
  for (const { user, nick } of members) {
    for (const [at, name] of [user.username, nick, user.global_name].entries()) {
      if (!name || name.length < least || text.slice(0, name.length).toLowerCase() !== name.toLowerCase()) continue;
      if (name.length > least && WORD_GOES_ON.test(text.slice(name.length, name.length + 2))) continue;
      const rank = 2 * name.length + (at === 0 ? 1 : 0);
      if (!best || rank > best.rank) best = { id: user.id, length: name.length, rank };
      else if (rank === best.rank && best.id !== user.id) best.id = undefined;
    }
  }
  return best?.id === undefined ? undefined : { id: best.id, length: best.length };
}

/** Finds members by id or by name. None of this needs the members intent. */
export class MemberResolver {
  readonly #searches: BoundedCache<string, Pick<Member, 'user' | 'nick'>[]>;

  constructor(
    private readonly context: Context,
    private readonly client: Client,
    private readonly request: Request,
  ) {
    this.#searches = new BoundedCache(context.config.cache.users, { ttl: SEARCH_TTL });
  }

  /** The member with this id or this whole name, fresh from Discord. */
  async find(guildId: string, user: string): Promise<APIGuildMember | undefined> {
    const name = user.replace(/^@/, '');
    if (SNOWFLAKE.test(name)) {
      return this.request<APIGuildMember>('GET', `/guilds/${guildId}/members/${name}`).catch(
        ignoreCodes(CODES.unknownMember, CODES.unknownUser),
      );
    }
    const found = await this.#search(guildId, name);
    const id = matchName(name, name.length, found)?.id;
    return found.find((member) => member.user.id === id);
  }

  /**
   * A mention without a `ref` gets the id of the member with exactly that name. One whose `ref` is from another
   * platform becomes text. In a `relayed` message, even a well-formed id has to be a member's.
   */
  async resolveMentions(packet: MessagePacket, guildId: string | undefined, relayed: boolean): Promise<MessagePacket> {
    const chunks = [...packet.chunks];
    let searches = MOST_SEARCHES;
    for (const [at, chunk] of chunks.entries()) {
      if (chunk.type !== 'mention' || chunk.style?.code || massMentionOf(chunk)) continue;
      if (chunk.ref !== undefined) {
        if (!(await this.#isValidRef(chunk, guildId, relayed))) chunks[at] = { ...chunk, type: 'text', ref: undefined };
        continue;
      }
      if (guildId === undefined) continue;
      // A name can go on past the mention, as `Zoë★` does.
      const next = chunks[at + 1];
      const rest = next && next.type !== 'mention' && next.type !== 'link' && !next.style?.code ? next.text : '';
      const candidates = await this.#candidates(guildId, chunk.data, searches-- > 0);
      const match = matchName(chunk.data + rest.slice(0, 40), chunk.data.length, candidates);
      if (!match) continue;
      chunks[at] = { ...chunk, ref: match.id };
      const taken = match.length - chunk.data.length;
      if (next && taken > 0) chunks[at + 1] = { ...next, type: 'text', text: rest.slice(taken), ref: undefined };
    }
    return new MessagePacket(chunks, packet);
  }

  async #isValidRef({ ref = '', data }: Chunk, guildId: string | undefined, relayed: boolean): Promise<boolean> {
    const guild = this.client.guilds.cache.get(guildId ?? '');
    if (ref.startsWith('channel:')) return true;
    if (ref.startsWith('role:')) return guildId !== undefined && (!guild || guild.roles.cache.has(ref.slice(5)));
    // On IRC a `ref` is the nick, and anyone could pick a nick that looks like a Discord id.
    if (!SNOWFLAKE.test(ref) || ref === data) return false;
    if (!relayed || guildId === undefined || guild?.members.cache.has(ref)) return true;
    return (await this.find(guildId, ref).catch(() => undefined)) !== undefined;
  }

  async #candidates(guildId: string, name: string, maySearch: boolean): Promise<Pick<Member, 'user' | 'nick'>[]> {
    const key = `${guildId} ${name.toLowerCase()}`;
    let search = this.#searches.get(key);
    if (maySearch && !search) {
      // A message is worth more than its mention, so it goes out even if the search fails.
      const found = await this.#search(guildId, name).catch((err) => {
        this.context.log.debug({ err }, 'cannot look up a member by name');
        return [];
      });
      const names = found.map(({ user: { id, username, global_name }, nick }) => ({
        user: { id, username, global_name } as APIUser,
        nick,
      }));
      search = names;
      this.#searches.set(key, search);
    }
    const cached = this.client.guilds.cache.get(guildId)?.members.cache.values() ?? [];
    const found = search ?? [];
    // The search goes by usernames and nicknames, so only the cache knows a member by their display name.
    const others = [...cached].filter(({ id }) => !found.some(({ user }) => user.id === id));
    return [...found, ...others.map(({ user, nickname }) => ({ user: userPayload(user), nick: nickname }))];
  }

  async #search(guildId: string, name: string): Promise<APIGuildMember[]> {
    if (!name || name.length > 32) return [];
    return this.request('GET', `/guilds/${guildId}/members/search`, { query: { query: name, limit: '100' } });
  }
}
