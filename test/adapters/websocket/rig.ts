import { rmSync } from 'node:fs';
import {
  type AdapterContext,
  type AnyEvent,
  type Bot,
  type BotConfig,
  createBot,
  defineHandler,
  type HandlerDefinition,
} from 'natterd';
import { expect, onTestFinished } from 'vitest';
import type { ClientOptions } from 'ws';
import type { Config } from '../../../adapters/websocket/config.js';
import websocket from '../../../adapters/websocket/index.js';
import { tempFolder } from '../../support/daemon.js';
import { connectWeb } from '../../support/web-client.js';

export const USERS = { ann: { token: 'ann-token' }, mod: { token: 'mod-token' } };
export const ANN = { name: 'ann', token: 'ann-token' };
export const MOD = { name: 'mod', token: 'mod-token' };

export interface RigOptions {
  /** Top-level keys of the config. */
  top?: object;
  setup?: HandlerDefinition['setup'];
  peers?: AdapterContext['peers'];
  /** Resolve without waiting for the adapter to connect. */
  unconnected?: boolean;
}

export function scratchFolder() {
  const dir = tempFolder();
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** A real bot with the adapter under the label `web`. It stops when the test ends. */
export async function startRig(keys: object = {}, options: RigOptions = {}) {
  const logs: { level: number; msg: string; [field: string]: unknown }[] = [];
  const announced: string[] = [];
  const events: AnyEvent[] = [];
  let inside!: Bot;
  let store!: AdapterContext['store'];
  const type = {
    ...websocket,
    connect: (context: AdapterContext<Config>) => {
      store = context.store;
      return websocket.connect(
        Object.create(context, {
          announce: { value: (line: string) => announced.push(line) },
          peers: { value: options.peers },
        }),
      );
    },
  };
  const probe = defineHandler({
    name: 'probe',
    setup(bot) {
      inside = bot;
      bot.observe('any', (event) => {
        if (!['sent', 'connected', 'disconnected'].includes(event.kind)) events.push(event as AnyEvent);
      });
      return options.setup?.(bot);
    },
  });
  const configWith = (changes: object, top: object = {}) =>
    ({
      name: 'natter',
      store: ':memory:',
      rateLimit: false,
      watch: false,
      log: { level: 'trace' },
      adapters: { web: { type, ...('url' in keys ? {} : { port: 0 }), rateLimit: false, ...keys, ...changes } },
      handlers: ['core', probe],
      ...options.top,
      ...top,
    }) as BotConfig;
  const bot = createBot(configWith({}), { log: { write: (line) => logs.push(JSON.parse(line)) } });
  onTestFinished(() => bot.stop());
  await bot.start();
  const status = () => bot.status().adapters[0];
  if (!options.unconnected) await expect.poll(() => status()?.state).toBe('connected');
  const url = () => logs.findLast((line) => line.msg === 'listening')?.url as string;
  return {
    bot,
    logs,
    announced,
    events,
    status,
    url,
    port: () => Number(new URL(url()).port),
    store: () => store,
    control: () => inside.adapter('web'),
    reload: (changes: object, top?: object) => bot.reload(configWith(changes, top)),
    join: (hello: Parameters<typeof connectWeb>[1], client?: ClientOptions) => connectWeb(url(), hello, client),
    kinds: () => events.map((event) => `${event.kind} ${event.sender.name} ${event.place}`),
  };
}
