import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type APIMessage, type APIUser, EmbedType, MessageType } from 'discord-api-types/v10';
import { Application, type Interaction, type SlashValue } from './application.js';
import { channelRoutes, guildRoutes, type Parts } from './channel-routes.js';
import { Gateway } from './gateway.js';
import { type Entry, Messages, type Post } from './messages.js';
import { type Fault, Rest, type RestSettings } from './rest.js';
import { type Channel, type Guild, gatewayChannel, type Member, memberPayload, snowflake, World } from './world.js';

export type { Channel, Fault, Guild, Interaction, Post };
export type Settings = Parts['settings'] & RestSettings;

/**
 * Discord's gateway and REST API on one loopback port. It starts with the guild `guild`, its channel `general`, and the
 * members `ann`, `bob` and `founder`, who owns it. Its URLs follow the Host header, so it works behind a TCP proxy.
 *
 * @example
 * const discord = await startDiscord();
 * const bot = await createBot({ adapters: { discord: discord.config() } });
 * // Once the adapter is connected:
 * discord.say(discord.ann, discord.general, '!ping');
 * await discord.waitForPost('pong');
 */
export class FakeDiscord extends World {
  readonly founder = this.addUser('founder', { id: '300000000000000003' });
  readonly guild = this.addGuild('Lab', { id: '200000000000000001', owner: this.founder });
  readonly general = this.addChannel(this.guild, 'general', { id: '400000000000000001' });
  readonly ann = this.addMember(this.guild, this.addUser('ann', { id: '300000000000000001' }));
  readonly bob = this.addMember(this.guild, this.addUser('bob', { id: '300000000000000002' }));
  /** Can be changed while it runs. */
  readonly settings: Settings;
  readonly gateway: Gateway;
  readonly rest: Rest;
  readonly messages: Messages;
  readonly application: Application;
  /** The headers of each request to the file host. */
  readonly downloads: IncomingHttpHeaders[] = [];
  port = 0;
  readonly #server = createServer({ noDelay: true }, (request, response) => {
    if (request.url?.startsWith('/attachments/')) {
      const { pathname, searchParams } = new URL(request.url, 'http://fake');
      const file = this.messages.hosted.get(pathname);
      this.downloads.push(request.headers);
      if (file?.id === searchParams.get('hm')) response.writeHead(200, { 'content-type': file.type }).end(file.data);
      else response.writeHead(404).end('This content is no longer available.');
      return;
    }
    this.rest.serve(request, response).catch((error) => {
      if (request.complete) throw error;
    });
  });

  constructor(settings: Partial<Settings>) {
    super();
    this.settings = {
      token: 'fake-discord.token.for-tests',
      heartbeat: 41_250,
      shards: 1,
      concurrency: 16,
      privileged: ['MessageContent', 'GuildMembers'],
      identifiesLeft: 1000,
      gatewayDown: false,
      withholdReady: false,
      withholdHello: false,
      resumeUrl: undefined,
      nonceWindow: 180_000,
      rateLimit: undefined,
      requestsPerSecond: Number.POSITIVE_INFINITY,
      invalidLimit: 10_000,
      latency: 0,
      keep: 50_000,
      ...settings,
    };
    this.gateway = new Gateway(this, this.settings, this.#server);
    this.rest = new Rest(this.settings, this.applicationId);
    this.messages = new Messages(this, this.gateway, this.settings, () => `http://127.0.0.1:${this.port}`);
    const parts = {
      world: this,
      rest: this.rest,
      gateway: this.gateway,
      messages: this.messages,
      settings: this.settings,
    };
    channelRoutes(parts);
    guildRoutes(parts);
    this.application = new Application(parts);
  }

  /** All that the bot has posted, oldest first. `messages.on('post', …)` follows it. */
  get posts(): readonly Post[] {
    return this.messages.posts;
  }

  /** An adapter's entry for the config, which lists `guild`. Pass a proxy's port to go through it. */
  config<Keys extends object>(keys?: Keys, port = this.port) {
    const api = `http://127.0.0.1:${port}/api`;
    return { type: 'discord', token: this.settings.token, guilds: [this.guild.id], ...keys, api };
  }

  /** The contents of the bot's posts that still exist, in one channel or in all. */
  contents(channel?: Channel): string[] {
    return this.posts.flatMap((post) =>
      post.deleted || (channel && post.channelId !== channel.id) ? [] : post.content,
    );
  }

  /** The first post, past or future, from index `from` on, whose content is this text or that matches. */
  waitForPost(match: string | RegExp | ((post: Post) => boolean), { from = 0, timeout = 30_000 } = {}): Promise<Post> {
    const test = (post: Post): boolean =>
      typeof match === 'function'
        ? match(post)
        : typeof match === 'string'
          ? post.content === match
          : match.test(post.content);
    const past = this.posts.slice(from).find(test);
    if (past) return Promise.resolve(past);
    return new Promise((resolve, reject) => {
      const look = (post: Post): void => {
        if (!test(post)) return;
        clearTimeout(timer);
        this.messages.off('post', look);
        resolve(post);
      };
      const timer = setTimeout(() => {
        this.messages.off('post', look);
        reject(new Error(`No post matched ${match}. The last were: ${JSON.stringify(this.contents().slice(-10))}`));
      }, timeout);
      this.messages.on('post', look);
    });
  }

  /** Someone posts. For a private message, the channel is `dm(user)`. */
  say(
    user: APIUser,
    channel: Channel,
    content: string,
    fields: Partial<APIMessage> & { replyTo?: string } = {},
  ): APIMessage {
    const { replyTo, ...rest } = fields;
    const reference = replyTo && {
      message_reference: { message_id: replyTo, channel_id: channel.id },
      referenced_message: this.messages.entries.get(replyTo)?.message ?? null,
    };
    return this.messages.create(channel, user, content, { ...reference, ...rest }).message;
  }

  /** Someone posts a file. */
  upload(user: APIUser, channel: Channel, name: string, data: string | Uint8Array, content = ''): APIMessage {
    const file = { id: snowflake(), name, type: 'application/octet-stream', data: Buffer.from(data) };
    const attachment = this.messages.host(channel, { ...file, description: undefined, spoiler: false });
    return this.say(user, channel, content, { attachments: [attachment] });
  }

  /** A message that still exists. */
  entry(id: string): Entry {
    const entry = this.messages.entries.get(id);
    if (!entry) throw new Error(`There is no message ${id}`);
    return entry;
  }

  edit(id: string, content: string): void {
    this.messages.edit(this.entry(id), content);
  }

  /** Discord adds a link preview, which updates the message without editing it. */
  preview(id: string): void {
    const entry = this.entry(id);
    entry.message = {
      ...entry.message,
      embeds: [{ type: EmbedType.Link, title: 'Preview', url: 'https://example.org/' }],
    };
    this.messages.announce('MESSAGE_UPDATE', entry);
  }

  delete(id: string): void {
    this.messages.delete(this.entry(id));
  }

  react(user: APIUser, id: string, emoji: string | { id: string; name: string }, removed = false): void {
    const { channel } = this.entry(id);
    const member = channel.guild?.members.get(user.id);
    this.gateway.dispatch(removed ? 'MESSAGE_REACTION_REMOVE' : 'MESSAGE_REACTION_ADD', {
      user_id: user.id,
      message_id: id,
      channel_id: channel.id,
      guild_id: channel.guild?.id,
      emoji: typeof emoji === 'string' ? { id: null, name: emoji } : emoji,
      ...(member && !removed && { member: memberPayload(member) }),
      burst: false,
      type: 0,
    });
  }

  /** Someone joins a guild, and Discord welcomes them in its system channel. */
  join(guild: Guild, who: APIUser | string): APIUser {
    const user = this.addMember(guild, who);
    this.gateway.dispatch('GUILD_MEMBER_ADD', { ...memberPayload({ user, roles: [] }), guild_id: guild.id });
    const channel = this.channels.get(guild.systemChannelId ?? '');
    if (channel) this.say(user, channel, '', { type: MessageType.UserJoin });
    return user;
  }

  leave(guild: Guild, user: APIUser): void {
    guild.members.delete(user.id);
    this.gateway.dispatch('GUILD_MEMBER_REMOVE', { guild_id: guild.id, user });
  }

  /** Changes who may do what in a channel, which can hide it from the bot or show it. */
  setOverwrites(channel: Channel, overwrites: Channel['overwrites']): void {
    channel.overwrites = overwrites;
    this.gateway.dispatch('CHANNEL_UPDATE', gatewayChannel(channel, this.bot.id));
  }

  /** Someone takes a new display name, which each of their guilds reports. */
  rename(user: APIUser, name: string): void {
    user.global_name = name;
    for (const guild of this.guilds.values()) if (guild.members.has(user.id)) this.change(guild, user, {});
  }

  /** Changes a member's nickname or roles. */
  change(guild: Guild, user: APIUser, fields: Partial<Omit<Member, 'user'>>): void {
    const member = { user, roles: [], ...guild.members.get(user.id), ...fields };
    guild.members.set(user.id, member);
    this.gateway.dispatch('GUILD_MEMBER_UPDATE', { ...memberPayload(member), guild_id: guild.id });
  }

  /** Someone uses a registered slash command: `slash(ann, general, 'quote add', { text: 'Hi' })`. */
  slash(user: APIUser, channel: Channel, line: string, values?: Record<string, SlashValue>): Interaction {
    return this.application.slash(user, channel, line, values);
  }

  /** Someone presses the button with this label, on that post or on the latest that has one. */
  press(user: APIUser, label: string, post?: Post): Interaction {
    const found = post ?? this.posts.findLast(({ buttons }) => buttons.some((button) => button.label === label));
    const button = found?.buttons.find((one) => one.label === label);
    if (!found || !button || !('custom_id' in button)) throw new Error(`There is no button '${label}' to press`);
    return this.application.press(user, this.entry(found.id), button.custom_id);
  }

  /** Someone types into an option that has autocomplete. The bot's answer appears as `suggestions`. */
  complete(
    user: APIUser,
    channel: Channel,
    line: string,
    option: string,
    typed: string,
    others: Record<string, SlashValue> = {},
  ): Interaction {
    return this.application.slash(user, channel, line, { ...others, [option]: typed }, option);
  }

  /** Makes coming REST requests fail: `fail({ on: /POST .*messages/, status: 502, accept: true })`. */
  fail(fault: Fault): void {
    this.rest.fail(fault);
  }

  /** Starts to serve. After `close`, it comes back on the same port with its messages and sessions. */
  async listen(): Promise<this> {
    await once(this.#server.listen(this.port, '127.0.0.1'), 'listening');
    this.port = (this.#server.address() as AddressInfo).port;
    return this;
  }

  /** Cuts all connections and stops listening. */
  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.gateway.drop();
    this.#server.closeAllConnections();
    await closed;
  }
}

/** Starts a fake. One that will be closed and listen again should get a `port` from `freePort()`. */
export function startDiscord({
  port = 0,
  ...settings
}: Partial<Settings> & { port?: number } = {}): Promise<FakeDiscord> {
  return Object.assign(new FakeDiscord(settings), { port }).listen();
}
