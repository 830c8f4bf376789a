import type { ConversationsInfoResponse, UsergroupsListResponse } from '@slack/web-api';
import { AdapterError, BoundedCache, type Member, type Origin, type Sender } from 'natterd';
import { claimsOf, type User } from '../claims.js';
import { CHANNEL_TARGET, USER_ID, WORKSPACE } from '../config.js';
import { ignoreRefusal } from '../connection/errors.js';
import type { Call } from '../connection/web-api.js';

type Channel = NonNullable<ConversationsInfoResponse['channel']> & { user?: string };
type Group = NonNullable<UsergroupsListResponse['usergroups']>[number];
export type PlaceRef = Pick<Origin, 'targetName' | 'parent' | 'group'> & { target: string };

const LIMIT = 5000;
/** Events tell of changes. This bounds the harm of a missed one. */
const ttl = '5m';
const MOST_PAGES = 10;

function senderOf({ id, name, real_name, profile, is_bot }: User): Sender {
  return {
    id,
    name: profile?.display_name || real_name || name || id,
    username: name,
    identity: `user:${id}`,
    bot: is_bot || id === 'USLACKBOT' || undefined,
    avatar: profile?.image_192 || undefined,
  };
}

/** People, user groups and channels, which events name only by their ids. */
export class Directory {
  readonly #users = new BoundedCache<string, Promise<User | undefined>>(LIMIT, { ttl });
  readonly #channels = new BoundedCache<string, Promise<Channel | undefined>>(LIMIT, { ttl });
  readonly #groups = new BoundedCache<'all', Promise<Group[]>>(1, { ttl });
  readonly #lists = new BoundedCache<'all', Promise<User[]>>(1, { ttl: '1m' });
  readonly #directChannels = new BoundedCache<string, Promise<string>>(LIMIT);
  readonly #met = new BoundedCache<string, Sender>(LIMIT);
  readonly #places = new BoundedCache<string, PlaceRef>(LIMIT);

  constructor(
    private readonly call: Call,
    private readonly home: Parameters<typeof claimsOf>[1],
  ) {}

  /** Drops what is known of a person or a channel, or without an id of the user groups. */
  forget(id?: string): void {
    if (id === undefined) this.#groups.clear();
    else for (const cache of [this.#users, this.#channels]) cache.delete(id);
    this.#lists.clear();
  }

  user(id: string): Promise<User | undefined> {
    return this.#users.load(id, async () => {
      const answer = await this.call((web) => web.users.info({ user: id })).catch(ignoreRefusal());
      const user = answer?.user && { ...answer.user, id };
      if (user) this.#met.set(id, senderOf(user));
      return user;
    });
  }

  async sender(id: string): Promise<Sender> {
    return senderOf((await this.user(id)) ?? { id });
  }

  async member(id: string): Promise<Member> {
    const [user = { id }, groups] = await Promise.all([this.user(id), this.groups()]);
    const names = groups.flatMap((group) => (group.users?.includes(id) ? [group.id, group.handle] : []));
    const claims = [...claimsOf(user, this.home), ...names.filter(Boolean).map((name) => `group:${name}`)];
    return { ...senderOf(user), claims };
  }

  /** A workspace on the free plan has none. */
  groups(): Promise<Group[]> {
    return this.#groups.load('all', async () => {
      const answer = await this.call((web) => web.usergroups.list({ include_users: true })).catch(ignoreRefusal());
      return answer?.usergroups ?? [];
    });
  }

  /** The id of the one person of this name among those whom the bot has met, or among `people`. */
  idByName(name: string, people: Iterable<Sender> = this.#met.values()): string | undefined {
    const wanted = name.replace(/^@/, '').toLowerCase();
    const found = [...people].filter((one) => one.name.toLowerCase() === wanted || one.username === wanted);
    return found.length === 1 ? found[0]?.id : undefined;
  }

  /** The id for an id or a name. Names are not unique, so the whole workspace is searched. */
  async findUser(user: string): Promise<string | undefined> {
    if (USER_ID.test(user) && (await this.user(user))) return user;
    return this.idByName(user, (await this.#everyone()).filter(({ deleted }) => !deleted).map(senderOf));
  }

  /** Gets many profiles at once, since Slack answers only 100 requests for single ones in a minute. */
  async loadUsers(ids: readonly string[]): Promise<void> {
    const missing = new Set(ids.filter((id) => !this.#users.get(id)));
    if (missing.size < 20) return;
    for (const user of await this.#everyone())
      if (missing.has(user.id)) this.#users.set(user.id, Promise.resolve(user));
  }

  #everyone(): Promise<User[]> {
    return this.#lists.load('all', async () => {
      const users: User[] = [];
      for (let page = 0, cursor = ''; page === 0 || (cursor && page < MOST_PAGES); page++) {
        const answer = await this.call((web) => web.users.list({ limit: 1000, ...(cursor && { cursor }) }));
        users.push(...((answer.members ?? []) as User[]));
        cursor = answer.response_metadata?.next_cursor ?? '';
      }
      return users;
    });
  }

  channel(id: string): Promise<Channel | undefined> {
    return this.#channels.load(id, async () => {
      const answer = await this.call((web) => web.conversations.info({ channel: id })).catch(ignoreRefusal());
      return answer?.channel;
    });
  }

  /** A channel that is shared with another organisation, or a group chat, is a space of its own. */
  async place(id: string, thread?: string, user?: string): Promise<PlaceRef> {
    if (id.startsWith('D')) return { target: `@${user ?? (await this.channel(id))?.user}` };
    const channel = await this.channel(id);
    const own = channel && !channel.is_ext_shared && !channel.is_mpim;
    const place = {
      target: id,
      ...(channel?.name && { targetName: `#${channel.name}` }),
      ...(own && { group: WORKSPACE }),
    };
    this.#places.set(id, place);
    return thread ? { ...place, target: `${id}:${thread}`, parent: id } : place;
  }

  locate(target: string): { targetName?: string; parent?: string; group?: string } | undefined {
    const [, id, thread] = CHANNEL_TARGET.exec(target) ?? [];
    if (!id) return undefined;
    const { targetName, group }: Partial<PlaceRef> = this.#places.get(id) ?? { group: WORKSPACE };
    return { ...(targetName && { targetName }), ...(group && { group }), ...(thread && { parent: id }) };
  }

  /** A target as the Web API takes it. */
  async address(target: string): Promise<{ channel: string; thread_ts?: string }> {
    const [, channel, thread] = CHANNEL_TARGET.exec(target) ?? [];
    if (channel) return { channel, ...(thread && { thread_ts: thread }) };
    const users = target.slice(1);
    if (target[0] !== '@' || !USER_ID.test(users))
      throw new AdapterError('not-found', `Places on Slack go by id, and '${target}' is none`);
    const open = async () => (await this.call((web) => web.conversations.open({ users }))).channel?.id ?? '';
    return { channel: await this.#directChannels.load(users, open) };
  }
}
