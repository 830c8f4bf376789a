import { EventEmitter } from 'node:events';
import {
  type APIAllowedMentions,
  type APIAttachment,
  type APIEmbed,
  type APIMessage,
  type APIUser,
  type GatewayMessageCreateDispatchData,
  MessageFlags,
  MessageType,
} from 'discord-api-types/v10';
import type { Gateway } from './gateway.js';
import {
  type AttachmentRequest,
  type Button,
  checkComponents,
  checkEmbeds,
  checkUploads,
  type Row,
  type Upload,
} from './rich-rules.js';
import { checkContent, form, notified, refuse } from './rules.js';
import { type Channel, memberPayload, type Permission, snowflake, type World } from './world.js';

/** An attachment, as people get it. */
export interface PostedFile {
  id: string;
  name: string;
  type: string;
  data: Buffer;
  description: string | undefined;
  spoiler: boolean;
}

/** A message of the bot's, as people see it. Edits and deletion change this object. */
export interface Post {
  readonly id: string;
  readonly channelId: string;
  readonly via: 'bot' | 'webhook' | 'interaction';
  /** The name that it shows under. */
  readonly username: string;
  readonly avatar: string | undefined;
  /** Only the caller of a slash command sees it. */
  readonly ephemeral: boolean;
  readonly replyTo: string | undefined;
  content: string;
  embeds: APIEmbed[];
  /** Row by row. */
  buttons: Button[];
  files: PostedFile[];
  /** User ids, `role:<id>`, `everyone` and `here`, as of the last edit. */
  notified: string[];
  edited: boolean;
  deleted: boolean;
}

export interface Entry {
  message: APIMessage;
  channel: Channel;
  post?: Post;
  /** The emoji that the bot has reacted with. */
  reactions: string[];
}

export interface Body {
  content?: string | null | undefined;
  embeds?: APIEmbed[] | null | undefined;
  components?: unknown[] | null | undefined;
  attachments?: AttachmentRequest[] | null | undefined;
  files?: Upload[] | undefined;
  allowed_mentions?: APIAllowedMentions | null | undefined;
}

type Shown = Pick<Post, 'content' | 'embeds' | 'buttons' | 'files' | 'notified'>;

/** Every channel's history, and the events that go with it. */
export class Messages extends EventEmitter<{ post: [Post] }> {
  readonly entries = new Map<string, Entry>();
  /** All that the bot has posted, oldest first. */
  readonly posts: Post[] = [];
  /** What the file host serves, by path. */
  readonly hosted = new Map<string, PostedFile>();

  constructor(
    private readonly world: World,
    private readonly gateway: Gateway,
    private readonly settings: { keep: number },
    private readonly origin: () => string,
  ) {
    super();
    this.setMaxListeners(0);
  }

  create(channel: Channel, author: APIUser, content: string, fields: Partial<APIMessage> = {}): Entry {
    const message: APIMessage = {
      id: snowflake(),
      channel_id: channel.id,
      author,
      content,
      type: fields.message_reference && !fields.message_reference.type ? MessageType.Reply : MessageType.Default,
      timestamp: new Date().toISOString(),
      edited_timestamp: null,
      tts: false,
      pinned: false,
      flags: 0 as MessageFlags,
      mention_everyone: false,
      mentions: this.#mentioned(content),
      mention_roles: [],
      attachments: [],
      embeds: [],
      components: [],
      ...fields,
    };
    const entry: Entry = { message, channel, reactions: [] };
    this.entries.set(message.id, entry);
    if (this.entries.size > this.settings.keep) this.entries.delete(this.entries.keys().next().value ?? '');
    if (!isEphemeral(entry)) channel.lastMessageId = message.id;
    this.announce('MESSAGE_CREATE', entry);
    return entry;
  }

  /** Checks a body from the bot, and posts it. */
  post(channel: Channel, body: Body, via: Post['via'], fields: Partial<APIMessage> = {}, avatar?: string): Entry {
    const shown = this.#check(channel, body, via);
    const all = { ...fields, ...this.#richFields(channel, shown, body) };
    const entry = this.create(channel, fields.author ?? this.world.bot, shown.content, all);
    this.#record(entry, body, shown, via, avatar);
    return entry;
  }

  /** Puts a file on the file host, under a signed address. */
  host(channel: Channel, file: PostedFile): APIAttachment {
    const { id, name, type, data, spoiler } = file;
    const path = `/attachments/${channel.id}/${id}/${encodeURIComponent(name)}`;
    this.hosted.set(path, file);
    const url = `${this.origin()}${path}?ex=7fffffff&is=0&hm=${id}`;
    return {
      id,
      filename: name,
      content_type: type,
      size: data.length,
      url,
      proxy_url: url,
      ...(spoiler && { flags: 8 as number }),
    };
  }

  /** Applies an edit from the bot. The first edit of a deferred answer makes it a post. */
  rewrite(entry: Entry, body: Body): APIMessage {
    // What an edit leaves out stays as it is.
    const { content, embeds, components } = entry.message;
    const whole = { content, embeds, components, ...body };
    const checked = this.#check(entry.channel, whole, entry.post?.via ?? 'interaction', entry.post?.files);
    entry.message = { ...entry.message, ...this.#richFields(entry.channel, checked, whole) };
    this.edit(entry, checked.content);
    if (entry.post) Object.assign(entry.post, checked, { edited: true });
    else this.#record(entry, body, checked, 'interaction', undefined);
    return entry.message;
  }

  edit(entry: Entry, content: string): void {
    const time = Math.max(Date.now(), Date.parse(entry.message.edited_timestamp ?? '2020') + 1);
    const changes = { content, mentions: this.#mentioned(content), edited_timestamp: new Date(time).toISOString() };
    const { flags = 0 } = entry.message;
    // Filling in a deferred answer does not count as editing it.
    const filled = flags & MessageFlags.Loading ? { flags: flags & ~MessageFlags.Loading, edited_timestamp: null } : {};
    entry.message = { ...entry.message, ...changes, ...filled };
    this.announce('MESSAGE_UPDATE', entry);
  }

  delete(entry: Entry): void {
    const { message, channel, post } = entry;
    this.entries.delete(message.id);
    if (post) post.deleted = true;
    if (!this.#botSees(entry)) return;
    this.gateway.dispatch('MESSAGE_DELETE', { id: message.id, channel_id: channel.id, guild_id: channel.guild?.id });
  }

  /** Sends the event for a message as it stands. Calling it again makes the event arrive twice. */
  announce(name: 'MESSAGE_CREATE' | 'MESSAGE_UPDATE', entry: Entry): void {
    if (!this.#botSees(entry)) return;
    const { message, channel } = entry;
    const memberOf = (id: string): object => {
      const member = channel.guild?.members.get(id);
      return member ? { member: { ...memberPayload(member), user: undefined } } : {};
    };
    const data = {
      ...message,
      ...(message.webhook_id ? {} : memberOf(message.author.id)),
      mentions: message.mentions.map((user) => ({ ...user, ...memberOf(user.id) })),
      guild_id: channel.guild?.id,
      channel_type: channel.type,
    } as GatewayMessageCreateDispatchData;
    this.gateway.dispatch(name, data);
  }

  #botSees(entry: Entry): boolean {
    return !isEphemeral(entry) && this.world.botMay('ViewChannel', entry.channel);
  }

  #mentioned(content: string): APIUser[] {
    const ids = new Set([...content.matchAll(/<@!?(\d+)>/g)].map(([, id]) => id ?? ''));
    return [...ids].flatMap((id) => this.world.users.get(id) ?? []);
  }

  #richFields(channel: Channel, { embeds, files }: Shown, body: Body): Partial<APIMessage> {
    const attachments = files.map((file) => this.host(channel, file));
    return { embeds, attachments, components: (body.components ?? []) as Row[] };
  }

  #files({ files = [], attachments }: Body, old: PostedFile[]): PostedFile[] {
    checkUploads(files, attachments ?? []);
    const listed = (id: string): AttachmentRequest | undefined => attachments?.find((one) => String(one.id) === id);
    const known = [...old.map(({ id }) => id), ...files.map(({ index }) => index)];
    form(attachments?.every(({ id }) => known.includes(String(id))) ?? true, 'attachments: attachment data not found');
    const added = files.map(({ index, name, type, data }): PostedFile => {
      const { filename = name, description, is_spoiler = filename.startsWith('SPOILER_') } = listed(index) ?? {};
      return { id: snowflake(), name: filename, type, data, description, spoiler: is_spoiler };
    });
    return [...old.filter(({ id }) => attachments === undefined || listed(id)), ...added];
  }

  #check(channel: Channel, body: Body, via: Post['via'], oldFiles: PostedFile[] = []): Shown {
    const may = (permission: Permission): boolean => via !== 'bot' || this.world.botMay(permission, channel);
    const rows = (body.components ?? []) as Row[];
    checkEmbeds(body.embeds ?? []);
    checkComponents(rows);
    if (body.files?.length && !may('AttachFiles')) refuse(403, 50013, 'Missing Permissions');
    const files = this.#files(body, oldFiles);
    // Without the permission, embeds are dropped silently. Of those with one URL, only the first shows.
    const embeds = (may('EmbedLinks') ? (body.embeds ?? []) : []).filter(
      ({ url }, at, all) => !url || all.findIndex((other) => other.url === url) === at,
    );
    const content = checkContent(body.content ?? '', embeds.length + rows.length + files.length > 0);
    const all = notified(content, body.allowed_mentions, via === 'bot' ? ['users', 'roles', 'everyone'] : ['users']);
    const mayCall = via === 'webhook' || this.world.botMay('MentionEveryone', channel);
    return {
      content,
      embeds,
      files,
      buttons: rows.flatMap((row) => row.components),
      notified: all.filter((who) => mayCall || (who !== 'everyone' && who !== 'here')),
    };
  }

  #record(entry: Entry, body: Body, shown: Shown, via: Post['via'], avatar: string | undefined): void {
    const { message, channel } = entry;
    const post: Post = {
      id: message.id,
      channelId: channel.id,
      via,
      username: message.author.username,
      avatar,
      ephemeral: isEphemeral(entry),
      replyTo: message.message_reference?.message_id,
      ...shown,
      edited: false,
      deleted: false,
    };
    const answered = message.referenced_message?.author.id;
    if (answered && (body.allowed_mentions?.replied_user ?? !body.allowed_mentions)) post.notified.push(answered);
    entry.post = post;
    if (this.posts.push(post) > 2 * this.settings.keep) this.posts.splice(0, this.settings.keep);
    this.emit('post', post);
  }
}

function isEphemeral({ message }: Entry): boolean {
  return ((message.flags ?? 0) & 64) !== 0;
}
