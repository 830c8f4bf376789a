import type { Receipt, SendOptions } from '../api/messages.js';
import type { DaemonStatus } from '../api/roles-people-daemon.js';
import type { BotConfig } from '../config/index.js';
import type { Content } from '../packet/index.js';
import type { Engine } from './engine.js';

export interface CreateBotOptions {
  /** The folder that relative paths start from. Default: the working directory. */
  directory?: string;
  /** Receives the log, one line of JSON at a time. Default: the config's `log.file`, or standard output. */
  log?: { write(line: string): void };
}

/** A daemon inside your own program. Signals and unhandled errors remain that program's to deal with. */
export interface EmbeddedBot {
  /**
   * Resolves when the handlers are loaded and the adapters have begun to connect. Rejects with a `ConfigError` or a
   * `StoreError`. A bot that has stopped can be started again.
   */
  start(): Promise<void>;
  /** Drains, says goodbye and closes the store, within 10 s. */
  stop(): Promise<void>;
  /** Reloads all handlers, under a new config if one is given. */
  reload(config?: BotConfig): Promise<void>;
  status(): DaemonStatus;
  send(place: string, content: Content, options?: SendOptions): Promise<Receipt>;
}

/**
 * Makes a bot from a config of the same shape as the file's. Handlers and adapters may be given as definitions.
 *
 * @example
 * const bot = createBot({ store: ':memory:', adapters: { web: { type: 'websocket' } }, handlers: ['core', hugs] });
 * await bot.start();
 */
export function createBot(config: BotConfig, options: CreateBotOptions = {}): EmbeddedBot {
  const directory = options.directory ?? process.cwd();
  let current = config;
  let starting: Promise<Engine> | undefined;
  let stopping: Promise<void> | undefined;
  let engine: Engine | undefined;

  // The engine loads plugins, which import this module's package, so it is itself loaded late.
  const launch = async (): Promise<Engine> => {
    await stopping;
    const [{ Engine }, { resolveSettings }, { createLog, Secrets }] = await Promise.all([
      import('./engine.js'),
      import('../config/index.js'),
      import('../log/index.js'),
    ]);
    const settings = await resolveSettings(current, { directory });
    const secrets = new Secrets(settings.secrets);
    const log = createLog({ ...settings.log, secrets, destination: options.log });
    engine = new Engine(settings, { log, secrets, readSettings: () => resolveSettings(current, { directory }) });
    await engine.start();
    return engine;
  };
  const started = (): Engine => {
    if (engine === undefined) throw new Error('The bot has not been started: await start() first');
    return engine;
  };

  return {
    async start() {
      starting ??= launch().catch((error: unknown) => {
        starting = undefined;
        throw error;
      });
      await starting;
    },
    async stop() {
      stopping =
        starting?.then(
          (launched) => launched.stop(),
          () => {},
        ) ?? stopping;
      starting = undefined;
      await stopping;
    },
    reload(next = current) {
      current = next;
      return started().reload();
    },
    status: () => started().status(),
    send: (place, content, sendOptions) => started().send(place, content, sendOptions),
  };
}
