import { randomUUID } from 'node:crypto';
import type { IncomingMessage, Server } from 'node:http';
import {
  type APIMessage,
  GatewayCloseCodes as Close,
  type GatewayDispatchEvents,
  type GatewayIdentifyData,
  type GatewayPresenceUpdateData,
  type GatewayResumeData,
  type GatewaySendPayload,
  GatewayIntentBits as Intent,
  GatewayOpcodes as Op,
} from 'discord-api-types/v10';
import { type WebSocket, WebSocketServer } from 'ws';
import { guildPayload, type World } from './world.js';

export interface GatewaySettings {
  token: string;
  /** In milliseconds. A silent link is noticed after one or two of these. */
  heartbeat: number;
  /** The count that it recommends. Fewer shards are refused with 4011. */
  shards: number;
  /** How many shards may identify within 5 s. */
  concurrency: number;
  /** The privileged intents that are switched on in the portal. */
  privileged: ('MessageContent' | 'GuildMembers' | 'GuildPresences')[];
  /** How many identifies are left today. */
  identifiesLeft: number;
  /** Drops each new connection, while REST goes on working. */
  gatewayDown: boolean;
  /** Accepts an identify but never answers it. */
  withholdReady: boolean;
  /** Accepts a connection but never greets it. */
  withholdHello: boolean;
  /** Where sessions are to be resumed. Default: where they began. */
  resumeUrl: string | undefined;
}

interface Session {
  id: string;
  intents: number;
  shard: [number, number];
  sequence: number;
  /** The latest frames, for replay. */
  sent: string[];
  socket: WebSocket | undefined;
}

type EventName = `${GatewayDispatchEvents}`;
const REPLAYED = 20_000;
const PRIVILEGED = ['MessageContent', 'GuildMembers', 'GuildPresences'] as const;

function intentFor(name: EventName, inGuild: boolean): number {
  if (name.startsWith('MESSAGE_REACTION'))
    return inGuild ? Intent.GuildMessageReactions : Intent.DirectMessageReactions;
  if (name.startsWith('MESSAGE')) return inGuild ? Intent.GuildMessages : Intent.DirectMessages;
  if (name.startsWith('GUILD_MEMBER')) return Intent.GuildMembers;
  return name === 'INTERACTION_CREATE' ? 0 : Intent.Guilds;
}

export function shardOf(guildId: string | undefined, count: number): number {
  return guildId ? Number((BigInt(guildId) >> 22n) % BigInt(count)) : 0;
}

/** Sessions, with their intents, shards and replay. */
export class Gateway {
  readonly identifies: (GatewayIdentifyData & { time: number })[] = [];
  /** When each connection was asked for, dropped ones included. */
  readonly attempts: number[] = [];
  /** Each presence that the bot has set, with an identify or later. */
  readonly presences: GatewayPresenceUpdateData[] = [];
  resumes = 0;
  readonly #sessions = new Map<string, Session>();
  readonly #server = new WebSocketServer({ noServer: true, maxPayload: 4096 });

  constructor(
    private readonly world: World,
    private readonly settings: GatewaySettings,
    http: Server,
  ) {
    http.on('upgrade', (request, socket, head) => {
      this.attempts.push(Date.now());
      if (settings.gatewayDown) socket.destroy();
      else this.#server.handleUpgrade(request, socket, head, (client) => this.#serve(client, request));
    });
  }

  /** How many connections are open. */
  get sockets(): number {
    return this.#server.clients.size;
  }

  /** The ids of the shards that have a session and a connection. */
  get shards(): number[] {
    return [...this.#sessions.values()].flatMap(({ socket, shard }) => (socket ? [shard[0]] : [])).sort();
  }

  /** Sends an event to the sessions whose shard and intents cover it. Those without a connection get it on resuming. */
  dispatch(name: EventName, data: object, guildId = (data as { guild_id?: string }).guild_id): void {
    const intent = intentFor(name, guildId !== undefined);
    const aboutBot = name === 'GUILD_MEMBER_UPDATE' && (data as { user: { id: string } }).user.id === this.world.bot.id;
    for (const session of this.#sessions.values()) {
      if (shardOf(guildId, session.shard[1]) !== session.shard[0]) continue;
      if (intent && !(session.intents & intent) && !aboutBot) continue;
      const blind = guildId && 'content' in data && !(session.intents & Intent.MessageContent);
      this.#send(session, name, blind ? this.#withoutContent(data as APIMessage) : data);
    }
  }

  /** Closes the connections with a code, or cuts them without one. */
  drop(code?: number, shard?: number): void {
    const only = [...this.#sessions.values()].filter((session) => session.shard[0] === shard);
    for (const socket of shard === undefined ? this.#server.clients : only.map((session) => session.socket)) {
      if (code) socket?.close(code);
      else socket?.terminate();
    }
  }

  /** Asks each client to reconnect and resume. */
  askToReconnect(): void {
    for (const socket of this.#server.clients) socket.send(JSON.stringify({ op: Op.Reconnect, d: null }));
  }

  /** Forgets all sessions, so that each client has to identify again. */
  invalidate(): void {
    this.#sessions.clear();
    for (const socket of this.#server.clients) socket.send(JSON.stringify({ op: Op.InvalidSession, d: false }));
  }

  #withoutContent(message: APIMessage): APIMessage {
    const concernsBot = [message.author, ...message.mentions].some(({ id }) => id === this.world.bot.id);
    return concernsBot ? message : { ...message, content: '', embeds: [], attachments: [] };
  }

  #send(session: Session, name: EventName, data: object): void {
    const frame = JSON.stringify({ op: Op.Dispatch, s: ++session.sequence, t: name, d: data });
    if (session.sent.push(frame) > 2 * REPLAYED) session.sent.splice(0, REPLAYED);
    session.socket?.send(frame);
  }

  #serve(socket: WebSocket, request: IncomingMessage): void {
    let session: Session | undefined;
    socket.on('error', () => {});
    socket.on('close', (code) => {
      if (session?.socket !== socket) return;
      session.socket = undefined;
      if (code === 1000 || code === 1001) this.#sessions.delete(session.id);
    });
    if (new URL(request.url ?? '/', 'ws://fake').searchParams.get('v') !== '10') {
      socket.close(Close.InvalidAPIVersion);
      return;
    }
    socket.on('message', (frame) => {
      const payload = JSON.parse(String(frame)) as GatewaySendPayload;
      if (payload.op === Op.Heartbeat) socket.send(JSON.stringify({ op: Op.HeartbeatAck }));
      else if (payload.op !== Op.Identify && payload.op !== Op.Resume) {
        if (!session) socket.close(Close.NotAuthenticated);
        else if (payload.op === Op.PresenceUpdate) this.presences.push(payload.d);
      } else if (session) socket.close(Close.AlreadyAuthenticated);
      else if (payload.d.token !== this.settings.token) socket.close(Close.AuthenticationFailed);
      else if (payload.op === Op.Resume) session = this.#resume(socket, payload.d);
      else session = this.#identify(socket, payload.d, `ws://${request.headers.host}`);
    });
    if (this.settings.withholdHello) return;
    socket.send(JSON.stringify({ op: Op.Hello, d: { heartbeat_interval: this.settings.heartbeat } }));
  }

  #refusal({ intents, shard: [id, count] = [0, 1] }: GatewayIdentifyData): number | undefined {
    if (!Number.isInteger(intents) || intents < 0 || intents >= 2 ** 26) return Close.InvalidIntents;
    const off = PRIVILEGED.filter((name) => !this.settings.privileged.includes(name));
    if (off.some((name) => intents & Intent[name])) return Close.DisallowedIntents;
    if (id < 0 || id >= count) return Close.InvalidShard;
    if (count < this.settings.shards) return Close.ShardingRequired;
    return this.settings.identifiesLeft-- > 0 ? undefined : Close.AuthenticationFailed;
  }

  #identify(socket: WebSocket, data: GatewayIdentifyData, url: string): Session | undefined {
    this.identifies.push({ ...data, time: Date.now() });
    const refusal = this.#refusal(data);
    if (refusal) socket.close(refusal);
    if (refusal || this.settings.withholdReady) return undefined;
    if (data.presence) this.presences.push(data.presence);
    const shard = data.shard ?? [0, 1];
    for (const old of this.#sessions.values()) {
      if (!old.socket && old.shard[0] === shard[0]) this.#sessions.delete(old.id);
    }
    const session: Session = { id: randomUUID(), intents: data.intents, shard, sequence: 0, sent: [], socket };
    this.#sessions.set(session.id, session);
    const guilds = [...this.world.guilds.values()].filter(({ id }) => shardOf(id, shard[1]) === shard[0]);
    this.#send(session, 'READY', {
      v: 10,
      user: this.world.bot,
      guilds: guilds.map(({ id }) => ({ id, unavailable: true })),
      application: { id: this.world.applicationId, flags: 0 },
      session_id: session.id,
      resume_gateway_url: this.settings.resumeUrl ?? url,
      shard,
    });
    for (const guild of guilds) this.#send(session, 'GUILD_CREATE', guildPayload(guild, this.world.bot.id));
    return session;
  }

  #resume(socket: WebSocket, data: GatewayResumeData): Session | undefined {
    const session = this.#sessions.get(data.session_id);
    const missed = (session?.sequence ?? 0) - data.seq;
    if (session && missed < 0) socket.close(Close.InvalidSeq);
    else if (!session || missed > session.sent.length) socket.send(JSON.stringify({ op: Op.InvalidSession, d: false }));
    else {
      this.resumes++;
      session.socket?.terminate();
      session.socket = socket;
      for (const frame of session.sent.slice(session.sent.length - missed)) socket.send(frame);
      this.#send(session, 'RESUMED', {});
      return session;
    }
    return undefined;
  }
}
