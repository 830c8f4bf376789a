import { randomBytes } from 'node:crypto';
import {
  type APIApplicationCommand,
  type APIApplicationCommandOption,
  type APIInteractionResponse,
  type APIMessage,
  type APIUser,
  InteractionResponseType,
  MessageFlags,
  MessageType,
  ApplicationCommandOptionType as Option,
  PermissionFlagsBits,
  type RESTPostAPIChannelWebhookJSONBody,
  type RESTPostAPIChatInputApplicationCommandsJSONBody,
  type RESTPostAPIWebhookWithTokenJSONBody,
} from 'discord-api-types/v10';
import { need, type Parts, visibleChannel, wake } from './channel-routes.js';
import type { Body, Entry } from './messages.js';
import type { Call } from './rest.js';
import { checkChoices, checkCommands, checkWebhookName, form, refuse } from './rules.js';
import { type Channel, makeUser, memberPayload, partialChannel, permissionsOf, snowflake } from './world.js';

export interface Webhook {
  id: string;
  type: 1;
  name: string;
  token: string;
  channel_id: string;
  application_id: string | null;
}

export interface Interaction {
  readonly id: string;
  readonly token: string;
  readonly time: number;
  readonly channel: Channel;
  /** What the gateway sent. */
  readonly payload: object;
  /** `thinking` is a deferred answer that has no content yet, `withdrawn` one that was deleted, and `acknowledged` a press without one. */
  state: 'unanswered' | 'thinking' | 'answered' | 'withdrawn' | 'acknowledged';
  original?: Entry;
  /** The first response was public, so the channel saw who used the command, and with which options. */
  shown?: boolean;
  /** The 3 s for the first response are over. */
  late?: boolean;
  /** The message whose button was pressed. */
  pressed?: Entry;
  /** For autocomplete, the type of the option that is being typed, and the bot's answer. */
  focused?: number;
  suggestions?: (string | number)[];
}

/** What the portal's switches set for a bot in fewer than 100 guilds. */
const INTENT_FLAGS: Record<string, number> = {
  GuildPresences: 1 << 13,
  GuildMembers: 1 << 15,
  MessageContent: 1 << 19,
};

export type SlashValue = string | number | boolean | { id: string };

/** Counts the 3 s in steps, so that a stall of this process, which a bot in it shares, costs only one of them. */
function countDown(interaction: Interaction, steps = 30): void {
  if (steps === 0) interaction.late = true;
  else if (!interaction.original) setTimeout(countDown, 100, interaction, steps - 1).unref();
}

/** What belongs to the bot's application: slash commands, interactions and webhooks. */
export class Application {
  commands: APIApplicationCommand[] = [];
  /** The portal's Interactions Endpoint URL. */
  endpoint: string | null = null;
  readonly webhooks = new Map<string, Webhook>();
  readonly #interactions = new Map<string, Interaction>();

  constructor(private readonly parts: Parts) {
    const { rest, world, messages, settings } = parts;
    rest.route('GET /applications/@me', () => ({
      id: world.applicationId,
      flags: settings.privileged.reduce((flags, name) => flags | (INTENT_FLAGS[name] ?? 0), 0),
      bot_require_code_grant: false,
      interactions_endpoint_url: this.endpoint,
    }));
    rest.route('GET /applications/:id/commands', (_, id) => this.#own(id).commands);
    rest.route<RESTPostAPIChatInputApplicationCommandsJSONBody[]>('PUT /applications/:id/commands', ({ body }, id) => {
      checkCommands(body);
      // Discord leaves out what has its default value.
      const kept = JSON.stringify(body, (key, value) =>
        value === false || (key === 'options' && !value?.length) ? undefined : value,
      );
      const added = { type: 1, application_id: id, default_member_permissions: null, nsfw: false };
      this.#own(id).commands = JSON.parse(kept).map((one: object) => ({
        id: snowflake(),
        version: snowflake(),
        ...added,
        ...one,
      }));
      return this.commands;
    });

    rest.route('GET /channels/:id/webhooks', (_, id) => this.#webhooksOf(id));
    rest.route<RESTPostAPIChannelWebhookJSONBody>('POST /channels/:id/webhooks', ({ body }, id) => {
      if (this.#webhooksOf(id).length >= 15) refuse(400, 30007, 'Maximum number of webhooks reached (15)');
      checkWebhookName(body.name);
      return this.addWebhook(visibleChannel(world, id), body.name, world.applicationId);
    });

    rest.route<APIInteractionResponse>('POST /interactions/:id/:token/callback', (call, id, token) =>
      this.#callback(call, id, token),
    );
    rest.route<RESTPostAPIWebhookWithTokenJSONBody>('POST /webhooks/:id/:token', (call, id, token) => {
      if (id === world.applicationId) return this.#followUp(call, token);
      const message = this.#execute(call, id, token);
      return call.query.get('wait') === 'true' ? message : undefined;
    });
    rest.route('GET /webhooks/:id/:token/messages/:text', (...path) => this.#posted(...path).message);
    rest.route<Body>('PATCH /webhooks/:id/:token/messages/:text', (call, ...path) => {
      const message = messages.rewrite(this.#posted(call, ...path), call.body);
      this.#moveOn(path[1] ?? '', message.id, 'answered');
      return message;
    });
    rest.route('DELETE /webhooks/:id/:token/messages/:text', (call, ...path) => {
      const entry = this.#posted(call, ...path);
      messages.delete(entry);
      this.#moveOn(path[1] ?? '', entry.message.id, 'withdrawn');
    });
  }

  addWebhook(channel: Channel, name: string, applicationId: string | null = null): Webhook {
    const token = randomBytes(51).toString('base64url');
    const webhook: Webhook = {
      id: snowflake(),
      type: 1,
      name,
      token,
      channel_id: channel.id,
      application_id: applicationId,
    };
    this.webhooks.set(webhook.id, webhook);
    return webhook;
  }

  /** Uses a slash command. Like Discord's client, it throws for what the registered commands do not offer. */
  slash(
    user: APIUser,
    channel: Channel,
    line: string,
    values: Record<string, SlashValue> = {},
    focus?: string,
  ): Interaction {
    const { world } = this.parts;
    const [name, ...path] = line.split(' ');
    const command = this.commands.find((one) => one.name === name);
    if (!command) throw new Error(`/${name} is not registered`);
    if (channel.guild && command.default_member_permissions) {
      const needed = BigInt(command.default_member_permissions) || PermissionFlagsBits.Administrator;
      if ((permissionsOf(channel.guild, user.id, channel) & needed) !== needed)
        throw new Error(`/${name} is not offered to ${user.username}`);
    }
    const resolved: Record<'users' | 'members' | 'channels', Record<string, unknown>> = {
      users: {},
      members: {},
      channels: {},
    };
    for (const value of Object.values(values)) {
      if (typeof value !== 'object') continue;
      const [member, place] = [channel.guild?.members.get(value.id), world.channels.get(value.id)];
      if (place) resolved.channels[value.id] = partialChannel(place, user.id);
      else resolved.users[value.id] = world.users.get(value.id);
      if (member) resolved.members[value.id] = { ...memberPayload(member), user: undefined, permissions: '0' };
    }
    const { options, focused } = fill(command.options ?? [], path, values, focus);
    const data = { id: command.id, name, type: 1, resolved, options };
    return this.#open(user, channel, { type: focused ? 4 : 2, data }, focused ? { focused } : {});
  }

  /** Presses a button of a message. */
  press(user: APIUser, pressed: Entry, customId: string): Interaction {
    const data = { component_type: 2, custom_id: customId };
    return this.#open(user, pressed.channel, { type: 3, data, message: pressed.message }, { pressed });
  }

  #open(user: APIUser, channel: Channel, fields: object, more: Partial<Interaction>): Interaction {
    const { world, gateway, settings } = this.parts;
    const { guild } = channel;
    const member = guild?.members.get(user.id);
    const id = snowflake();
    const token = Buffer.from(`interaction:${id}:${randomBytes(64).toString('hex')}`).toString('base64url');
    const payload = {
      id,
      token,
      ...fields,
      version: 1,
      application_id: world.applicationId,
      channel_id: channel.id,
      channel: partialChannel(channel, user.id),
      ...(guild && member
        ? {
            guild_id: guild.id,
            member: { ...memberPayload(member), permissions: String(permissionsOf(guild, user.id, channel)) },
          }
        : { user }),
      attachment_size_limit: 10 * 1024 * 1024,
      app_permissions: guild ? String(permissionsOf(guild, world.bot.id, channel)) : '0',
      locale: 'en-US',
      entitlements: [],
      authorizing_integration_owners: {},
    };
    const interaction: Interaction = { id, token, time: Date.now(), channel, payload, state: 'unanswered', ...more };
    this.#interactions.set(token, interaction);
    if (this.#interactions.size > settings.keep)
      this.#interactions.delete(this.#interactions.keys().next().value ?? '');
    countDown(interaction);
    gateway.dispatch('INTERACTION_CREATE', payload);
    return interaction;
  }

  #own(applicationId: string): this {
    return applicationId === this.parts.world.applicationId ? this : refuse(403, 50001, 'Missing Access');
  }

  #webhooksOf(channelId: string): Webhook[] {
    const channel = visibleChannel(this.parts.world, channelId);
    if (channel.parent || !channel.guild) refuse(400, 50024, 'Cannot execute action on this channel type');
    need(this.parts.world, 'ManageWebhooks', channel);
    return [...this.webhooks.values()].filter((webhook) => webhook.channel_id === channelId);
  }

  #webhookChannel({ query }: Call, id: string, token: string): Channel {
    const webhook = this.webhooks.get(id) ?? refuse(404, 10015, 'Unknown Webhook');
    if (webhook.token !== token) refuse(401, 50027, 'Invalid Webhook Token');
    const channel = this.parts.world.channels.get(query.get('thread_id') ?? webhook.channel_id);
    return channel && (channel.parent ?? channel).id === webhook.channel_id
      ? channel
      : refuse(404, 10003, 'Unknown Channel');
  }

  #execute(call: Call<RESTPostAPIWebhookWithTokenJSONBody>, id: string, token: string): APIMessage {
    const channel = this.#webhookChannel(call, id, token);
    const { name, application_id } = this.webhooks.get(id) as Webhook;
    const { username = name, avatar_url } = call.body;
    checkWebhookName(username);
    form(avatar_url === undefined || /^https?:\/\/\S{1,2040}$/.test(avatar_url), 'avatar_url is not a well formed URL');
    wake(channel);
    const author = makeUser(username, { id, bot: true, discriminator: '0000' });
    const fields = { author, webhook_id: id, ...(application_id && { application_id }) };
    return this.parts.messages.post(channel, call.body, 'webhook', fields, avatar_url).message;
  }

  #fields(flags: number | undefined): Partial<APIMessage> {
    const id = this.parts.world.applicationId;
    return { type: MessageType.ChatInputCommand, webhook_id: id, application_id: id, flags: flags ?? 0 };
  }

  #callback({ body, query }: Call<APIInteractionResponse>, id: string, token: string): object | undefined {
    const { messages, world } = this.parts;
    const interaction = this.#interactions.get(token);
    if (interaction?.original) refuse(400, 40060, 'Interaction has already been acknowledged.');
    if (interaction?.id !== id || interaction.late) refuse(404, 10062, 'Unknown interaction');
    const suggests = body.type === InteractionResponseType.ApplicationCommandAutocompleteResult;
    form(suggests === (interaction.focused !== undefined), 'type must be 8 for autocomplete, and only then');
    if (suggests) {
      checkChoices(body.data.choices ?? [], interaction.focused ?? 0);
      interaction.suggestions = (body.data.choices ?? []).map(({ value }) => value);
      interaction.state = 'answered';
      return undefined;
    }
    const updates = body.type === InteractionResponseType.UpdateMessage;
    if (interaction.pressed && (updates || body.type === InteractionResponseType.DeferredMessageUpdate)) {
      // From here on, the original is the message with the button.
      if (updates) messages.rewrite(interaction.pressed, body.data ?? {});
      interaction.original = interaction.pressed;
      interaction.state = 'acknowledged';
      return query.get('with_response') === 'true' ? { interaction: { id, type: 3 } } : undefined;
    }
    if (body.type === InteractionResponseType.ChannelMessageWithSource) {
      interaction.original = messages.post(
        interaction.channel,
        body.data,
        'interaction',
        this.#fields(body.data.flags),
      );
      interaction.state = 'answered';
    } else {
      form(body.type === InteractionResponseType.DeferredChannelMessageWithSource, 'type must be 4 or 5');
      interaction.original = messages.create(
        interaction.channel,
        world.bot,
        '',
        this.#fields((body.data?.flags ?? 0) | MessageFlags.Loading),
      );
      interaction.state = 'thinking';
    }
    interaction.shown = !((interaction.original.message.flags ?? 0) & MessageFlags.Ephemeral);
    if (query.get('with_response') !== 'true') return undefined;
    const { message } = interaction.original;
    const resource = interaction.state === 'answered' ? { resource: { type: body.type, message } } : {};
    return { interaction: { id, type: 2, response_message_id: message.id }, ...resource };
  }

  #acknowledged({ time }: Call, token: string): Interaction & { original: Entry } {
    const interaction = this.#interactions.get(token);
    if (!interaction?.original) refuse(404, 10015, 'Unknown Webhook');
    if (time - interaction.time > 900_000) refuse(401, 50027, 'Invalid Webhook Token');
    return interaction as Interaction & { original: Entry };
  }

  /** While the answer is deferred, a follow-up fills it in, and is as public as it is, whatever its own flags say. */
  #followUp(call: Call<RESTPostAPIWebhookWithTokenJSONBody>, token: string): APIMessage {
    const { messages } = this.parts;
    const interaction = this.#acknowledged(call, token);
    const fields = this.#fields((call.body.flags ?? 0) & MessageFlags.Ephemeral);
    if (interaction.state !== 'thinking')
      return messages.post(interaction.channel, call.body, 'interaction', fields).message;
    const message = messages.rewrite(interaction.original, call.body);
    interaction.state = 'answered';
    return message;
  }

  #posted(call: Call, ...[id = '', token = '', messageId = '']: string[]): Entry {
    const interaction = id === this.parts.world.applicationId ? this.#acknowledged(call, token) : undefined;
    const channel = interaction?.channel ?? this.#webhookChannel(call, id, token);
    const entry = this.parts.messages.entries.get(
      messageId === '@original' ? (interaction?.original.message.id ?? '') : messageId,
    );
    return entry && (entry.message.webhook_id === id || entry === interaction?.original) && entry.channel === channel
      ? entry
      : refuse(404, 10008, 'Unknown Message');
  }

  #moveOn(token: string, messageId: string, state: Interaction['state']): void {
    const interaction = this.#interactions.get(token);
    if (interaction?.original?.message.id === messageId) interaction.state = state;
  }
}

/** The options of an interaction, and the type of the one that has the focus. */
function fill(
  offered: APIApplicationCommandOption[],
  path: string[],
  values: Record<string, SlashValue>,
  focus: string | undefined,
): { options: object[]; focused: number | undefined } {
  const [step, ...rest] = path;
  if (step !== undefined || offered.some(({ type }) => type <= Option.SubcommandGroup)) {
    const option = offered.find(({ name }) => name === step);
    if (!option || option.type > Option.SubcommandGroup)
      throw new Error(`Pick one of: ${offered.map(({ name }) => name)}`);
    const { options, focused } = fill(('options' in option && option.options) || [], rest, values, focus);
    return { options: [{ name: step, type: option.type, options }], focused };
  }
  const missing = offered.find(({ name, required }) => required && !(name in values));
  if (missing && !focus) throw new Error(`The option ${missing.name} is required`);
  const options = Object.entries(values).map(([name, value]) => {
    const option = offered.find((one) => one.name === name);
    const type = option?.type;
    if (name === focus) {
      if (!(option && 'autocomplete' in option && option.autocomplete)) throw new Error(`${name} has no autocomplete`);
      return { name, type, value, focused: true };
    }
    const wanted =
      type && { 3: 'string', 4: 'number', 5: 'boolean', 6: 'object', 7: 'object', 10: 'number' }[type as 3];
    if (typeof value !== wanted) throw new Error(`There is no option ${name} that takes a ${typeof value}`);
    if (option && 'choices' in option && option.choices?.every((choice) => choice.value !== value))
      throw new Error(`${value} is no choice of the option ${name}`);
    return { name, type, value: typeof value === 'object' ? value.id : value };
  });
  return { options, focused: options.find(({ name }) => name === focus)?.type };
}
