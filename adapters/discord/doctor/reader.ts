import { type APIChannel, type APIGuild, type APIGuildMember, ChannelType, PermissionFlagsBits } from 'discord.js';
import { type DoctorContext, HttpError, httpClient } from 'natterd';
import type { DiscordConfig } from '../config.js';
import { type Permission, permissionsOf, READING } from '../state/permissions.js';

export type Context = DoctorContext<DiscordConfig>;

/** A guild that the bot is in. */
export interface GuildAccess {
  readonly guild: APIGuild;
  /** Those of these permissions that the bot lacks in the guild, or in a channel that is no thread. */
  lacks(wanted: readonly Permission[], channel?: APIChannel): Permission[];
}

const LONGEST_REQUEST = 8000;

export function isThread({ type }: APIChannel): boolean {
  return [ChannelType.PublicThread, ChannelType.PrivateThread, ChannelType.AnnouncementThread].includes(type);
}

/** Reads from Discord's REST API, each route once. A gateway session would use up a login and change the presence. */
export class Reader {
  readonly #answers = new Map<string, Promise<unknown>>();
  readonly #get: (route: string) => Promise<unknown>;

  constructor({ config, signal }: Context) {
    const timeout = Math.min(config.requestTimeout, LONGEST_REQUEST);
    const request = httpClient({ service: 'Discord', signal, timeout });
    const headers = { authorization: `Bot ${config.token}`, 'user-agent': 'DiscordBot (natterd, doctor)' };
    this.#get = (route) => request(`${config.api}/v10${route}`, { headers });
  }

  get<T>(route: string): Promise<T> {
    if (!this.#answers.has(route)) this.#answers.set(route, this.#get(route));
    return this.#answers.get(route) as Promise<T>;
  }

  /** Like `get`, but gives the status for what does not exist or is closed to the bot. */
  find<T>(route: string): Promise<T | 403 | 404> {
    return this.get<T>(route).catch((error: unknown) => {
      if (error instanceof HttpError && (error.status === 403 || error.status === 404)) return error.status;
      throw error;
    });
  }

  async membership(guildId: string): Promise<GuildAccess | undefined> {
    const guild = await this.find<APIGuild>(`/guilds/${guildId}`);
    if (typeof guild === 'number') return undefined;
    const { id } = await this.get<{ id: string }>('/users/@me');
    const member = await this.get<APIGuildMember>(`/guilds/${guildId}/members/${id}`);
    const bits = (text: string): { bitfield: bigint } => ({ bitfield: BigInt(text) });
    const roles = { cache: new Map(guild.roles.map((role) => [role.id, { permissions: bits(role.permissions) }])) };
    const timedOut = Date.parse(member.communication_disabled_until ?? '') > Date.now();

    function lacks(wanted: readonly Permission[], channel?: APIChannel): Permission[] {
      const written = (channel && 'permission_overwrites' in channel && channel.permission_overwrites) || [];
      const cache = new Map(written.map((one) => [one.id, { allow: bits(one.allow), deny: bits(one.deny) }]));
      const where = { id: guildId, ownerId: (guild as APIGuild).owner_id, roles };
      let granted = permissionsOf(where, id, member.roles, channel && { permissionOverwrites: { cache } });
      if (timedOut && !(granted & PermissionFlagsBits.Administrator)) granted &= READING;
      return wanted.filter((name) => !(granted & PermissionFlagsBits[name]));
    }
    return { guild, lacks };
  }
}
