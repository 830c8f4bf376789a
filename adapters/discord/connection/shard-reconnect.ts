import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocketShardDestroyRecovery as Recovery, type SessionInfo } from 'discord.js';
import type { WebSocket } from 'ws';

/** The private side of a shard of @discordjs/ws 1.2. discord.js is pinned for its sake, and the tests cover each use. */
export interface ShardInternals {
  readonly id: number;
  readonly connection: WebSocket | null;
  readonly strategy: { retrieveSessionInfo(id: number): Promise<SessionInfo | null> };
  internalConnect(): Promise<void>;
  destroy(options?: { code?: number; reason?: string; recover?: Recovery }): Promise<void>;
  onError(error: Error): void;
  on(event: 'hello' | 'ready' | 'resumed', listener: () => void): void;
  on(event: 'closed', listener: (event: { code: number }) => void): void;
}

export interface ReconnectHooks {
  readonly signal: AbortSignal;
  /** Where a session is resumed when its own address stays dead. */
  readonly gatewayUrl: string;
  /** Resolves when a new session may be started. */
  mayIdentify(): Promise<void>;
  /** The connection has ended. `code` is Discord's, if it sent one. */
  down(reason: string, code: number | undefined): void;
  /** The shard has stopped trying. */
  broken(error: Error): void;
}

const LONGEST_WAIT = 30_000;
/** A connection that ends sooner than this has not really recovered. */
const STABLE_AFTER = 5000;
/** A dead peer never answers a close frame, and `ws` would wait 30 s for it. */
const CLOSE_WAIT = 1000;
const NO_CLOSE_FRAME = 1006;

/**
 * Mends how discord.js reconnects. Left alone, it retries every 0.5 s, throws a session away when a connection is
 * refused (and with it the events that Discord would replay), and goes on reconnecting after `destroy`.
 */
export function patchReconnect(shard: ShardInternals, hooks: ReconnectHooks): void {
  const { signal } = hooks;
  const connect = shard.internalConnect.bind(shard);
  const destroy = shard.destroy.bind(shard);
  let closing = false;
  let gotHello = false;
  let upSince: number | undefined;
  let failures = 0;
  let shortConnections = 0;
  let cause: string | undefined;
  let closeCode: number | undefined;
  let resumeUrl: string | undefined;

  function up(): void {
    upSince = performance.now();
    failures = 0;
    resumeUrl = undefined;
  }
  shard.on('ready', up);
  shard.on('resumed', up);
  shard.on('hello', () => {
    gotHello = true;
  });
  shard.on('closed', ({ code }) => {
    closeCode = code === NO_CLOSE_FRAME ? undefined : code;
  });

  // A close always follows, and decides what happens next.
  shard.onError = (error) => {
    cause = error.message;
  };

  shard.internalConnect = async () => {
    try {
      const level = failures + Math.min(3, Math.max(0, shortConnections - 3));
      const wait = level === 0 ? 0 : Math.min(LONGEST_WAIT, 500 * 2 ** Math.min(level, 10)) * (1 - Math.random() / 2);
      if (wait > 0) await sleep(wait, undefined, { signal });
      const session = await shard.strategy.retrieveSessionInfo(shard.id);
      if (!session) await hooks.mayIdentify();
      else if (failures > 0) {
        resumeUrl ??= session.resumeURL;
        session.resumeURL = failures % 2 === 0 ? hooks.gatewayUrl : resumeUrl;
      }
      signal.throwIfAborted();
      [closing, gotHello, cause, closeCode] = [false, false, undefined, undefined];
      await connect();
    } catch (error) {
      if (!signal.aborted) hooks.broken(error as Error);
    }
  };

  shard.destroy = (options = {}) => {
    // Ending a shard aborts its waits, each of which asks for another reconnect.
    if (closing) return Promise.resolve();
    closing = true;
    const socket = shard.connection?.on('error', () => {});
    const timer = setTimeout(() => socket?.terminate(), CLOSE_WAIT);
    if (socket && socket.readyState !== socket.CLOSED) socket.once('close', () => clearTimeout(timer));
    else clearTimeout(timer);
    if (upSince === undefined) failures++;
    else shortConnections = performance.now() - upSince < STABLE_AFTER ? shortConnections + 1 : 0;
    upSince = undefined;
    // A connection that failed before Discord's hello says nothing about the session, so the session is kept.
    const keepsSession = options.recover === Recovery.Reconnect && !gotHello;
    const closed = destroy(keepsSession ? { recover: Recovery.Resume } : options);
    const reason = closeCode ? `closed with code ${closeCode}` : (cause ?? options.reason ?? 'the connection was cut');
    if (!signal.aborted) hooks.down(reason, closeCode);
    return closed;
  };
}
