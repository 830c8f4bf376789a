import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, GatewayCloseCodes as Close, SimpleShardingStrategy } from 'discord.js';
import { AdapterError, type Presence } from 'natterd';
import type { Context } from '../config.js';
import { createClient } from './client.js';
import { IdentifyBudget, type IdentifyHistory } from './identify-budget.js';
import { PresenceUpdates } from './presence.js';
import type { RateLimits } from './rate-limits.js';
import { restError } from './rest-requests.js';
import { restOptions } from './rest-transport.js';
import { patchReconnect, type ShardInternals } from './shard-reconnect.js';

type Manager = ConstructorParameters<typeof SimpleShardingStrategy>[0];

const PORTAL = 'https://discord.com/developers/applications';

function badToken(label: string): AdapterError {
  return new AdapterError(
    'fatal',
    `Discord refused the token: pick Reset Token on the Bot page at ${PORTAL}, and put the new one in .env, as the variable that adapters.${label}.token names`,
  );
}

function refusedIntents({ config: { intents }, label }: Context): AdapterError {
  const asked = [
    ...(intents.messageContent ? [['"Message Content Intent"', 'messageContent']] : []),
    ...(intents.members ? [['"Server Members Intent"', 'members']] : []),
  ];
  const presences = intents.more.includes('GuildPresences');
  const switches = [...asked.map(([name]) => name), ...(presences ? ['"Presence Intent"'] : [])].join(' and ');
  const keys = asked.map(([, key]) => `adapters.${label}.intents.${key}`).join(' and ');
  const without = [
    keys && `set ${keys} to false`,
    presences && `take GuildPresences out of adapters.${label}.intents.more`,
  ];
  return new AdapterError(
    'fatal',
    `Discord refused a privileged intent: switch on ${switches} under Privileged Gateway Intents on the Bot page at ${PORTAL}, or ${without.filter(Boolean).join(' and ')}`,
  );
}

/** The error for a close code after which discord.js does not reconnect. */
function fatalCloseError(code: number | undefined, context: Context): Error | undefined {
  switch (code) {
    case Close.AuthenticationFailed:
      return badToken(context.label);
    case Close.DisallowedIntents:
      return refusedIntents(context);
    case Close.InvalidShard:
    case Close.ShardingRequired: {
      const text = `Discord needs another number of shards (close code ${code})`;
      // The next attempt asks for the number again.
      if (context.config.shards === 'auto') return new Error(text);
      return new AdapterError('fatal', `${text}: set adapters.${context.label}.shards to "auto"`);
    }
    case Close.InvalidAPIVersion:
    case Close.InvalidIntents:
      return new AdapterError('fatal', `Discord no longer accepts this client (close code ${code}): update natterd`);
    default:
      return undefined;
  }
}

/** The gateway connections of one attempt, and their health as a whole. */
export class Gateway {
  readonly client: Client;
  readonly presence: PresenceUpdates;
  #manager: Manager | undefined;
  /** The shards that are not up. */
  readonly #down = new Set<number>();
  readonly #ended = new AbortController();
  #budget: IdentifyBudget | undefined;
  #anyUp = false;
  /** Runs while the address is banned. */
  #banTimer: NodeJS.Timeout | undefined;
  #starting: { resolve(): void; reject(error: unknown): void } | undefined;
  #closed: Promise<unknown> | undefined;

  constructor(
    private readonly context: Context,
    private readonly retained: { identifies: IdentifyHistory; limits: RateLimits; presence?: Presence },
  ) {
    setMaxListeners(0, this.#ended.signal);
    const waitForIdentify = async (shard: number, signal: AbortSignal): Promise<void> => {
      // The signal aborts when the shard's connection closes, which discord.js expects as a rejection.
      await this.#budget?.take(shard, signal);
    };
    this.client = createClient(
      context,
      { buildStrategy: (manager) => this.#strategy(manager), buildIdentifyThrottler: () => ({ waitForIdentify }) },
      restOptions(context, retained.limits, {
        applicationId: () => this.client.application?.id,
        unauthorized: () => this.#fail(badToken(context.label)),
        banned: (error, time) => this.#banned(error, time),
      }),
    );
    this.presence = new PresenceUpdates(retained, async (payload) => {
      // A shard that is down gets the presence when it is up again.
      for (const id of this.client.ws.shards.keys())
        if (!this.#down.has(id)) await Promise.resolve(this.#manager?.send(id, payload)).catch(() => {});
    });
    // The client's own `isReady` stays true during an outage.
    this.client.on('shardReady', (id) => this.#up(id)).on('shardResume', (id) => this.#up(id));
    context.signal.addEventListener('abort', () => {
      this.#starting?.reject(context.signal.reason);
      void this.close();
    });
  }

  /** Resolves when every shard has its guilds. */
  open(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.context.signal.throwIfAborted();
      this.#starting = { resolve, reject };
      this.client.login(this.context.config.token).catch((error) => this.#fail(restError(error)));
    });
  }

  async close(): Promise<void> {
    this.#ended.abort();
    clearTimeout(this.#banTimer);
    this.presence.stop();
    this.#closed ??= Promise.race([this.client.destroy().catch(() => {}), sleep(1500, undefined, { ref: false })]);
    await this.#closed;
  }

  #strategy(manager: Manager): SimpleShardingStrategy {
    const { context } = this;
    this.#manager = manager;
    manager.options.handshakeTimeout = manager.options.helloTimeout = context.config.requestTimeout;
    const strategy = new SimpleShardingStrategy(manager);
    const connect = strategy.connect.bind(strategy);
    strategy.connect = async () => {
      const { url, session_start_limit } = await manager.fetchGatewayInformation();
      const budget = new IdentifyBudget(context, this.retained, await manager.getShardCount(), session_start_limit);
      this.#budget = budget;
      for (const shard of (strategy as unknown as { shards: Map<number, ShardInternals> }).shards.values()) {
        this.#down.add(shard.id);
        patchReconnect(shard, {
          signal: this.#ended.signal,
          gatewayUrl: url,
          mayIdentify: () => budget.available(this.#ended.signal),
          down: (reason, code) => this.#dropped(shard.id, reason, code),
          broken: (error) => this.#fail(new Error(`Cannot open Discord's gateway: ${error.message}`)),
        });
      }
      await connect();
    };
    return strategy;
  }

  #up(shard: number): void {
    this.#anyUp = true;
    const wasDown = this.#down.delete(shard);
    this.presence.send();
    if (!wasDown || this.#down.size > 0) return;
    if (this.#starting) this.#starting.resolve();
    this.#starting = undefined;
    if (!this.#banTimer) this.context.resumed();
  }

  /** The gateway may go on working, but the bot cannot speak, so the adapter counts as down. */
  #banned(error: Error, time: number): void {
    if (this.#ended.signal.aborted) return;
    clearTimeout(this.#banTimer);
    this.#banTimer = setTimeout(() => {
      this.#banTimer = undefined;
      if (this.#down.size === 0) this.context.resumed();
    }, time);
    this.context.interrupted(error);
  }

  #dropped(shard: number, reason: string, code: number | undefined): void {
    const final = fatalCloseError(code, this.context);
    const error = final ?? new Error(`Discord's gateway is down (shard ${shard}): ${reason}`);
    const wasHealthy = this.#down.size === 0;
    this.#down.add(shard);
    // Until a shard has been up there is no session to lose, so the attempt fails and the engine shows the cause.
    if (final || !this.#anyUp) this.#fail(error);
    else if (wasHealthy) this.context.interrupted(error);
    else this.context.log.debug({ shard, reason }, 'the Discord gateway is still down');
  }

  #fail(error: Error): void {
    if (this.#ended.signal.aborted) return;
    if (this.#starting) this.#starting.reject(error);
    else this.context.lost(error);
    void this.close();
  }
}
