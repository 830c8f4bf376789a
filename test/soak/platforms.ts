import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { type Fault, startDiscord } from '../support/discord/index.js';
import type { IrcClient } from '../support/irc-client.js';
import { type IrcdKind, startIrcd } from '../support/ircd.js';
import { freePort, type Proxy as NetProxy, startProxy } from '../support/net.js';
import type { FaultKind } from './plan.js';

/** What the bot reaches through a proxy. */
export interface Server {
  readonly proxy: NetProxy;
  /** Starts at once, and resolves when the server is back. The proxy may refuse until it is healed. */
  restart(): Promise<void>;
}

/** A platform, with people who speak and a witness who listens. */
export interface Platform extends Server {
  /** The adapter's entry in the config. */
  readonly config: object;
  readonly places: readonly string[];
  /** Whether the bot hears what is said, provided that it is connected. */
  listening: boolean;
  say(sender: string, lane: number, text: string): void;
  /** Resolves when the witness has seen all that the platform has. */
  sync(): Promise<void>;
}

export interface Setting {
  witness(lane: number, text: string): void;
  onClose(close: () => unknown): void;
}

/** Each way, in milliseconds. On bare loopback nothing is on the wire for long enough to be cut off. */
const LATENCY = 10;
const CHANNELS = ['#one', '#two', '#crowd'];
const POSTS = /^POST \/(channels\/\d+\/messages|webhooks\/)/;

/** A proxy in front of a relay that passes everything on late. */
export async function startLink(
  port: number,
  { onClose }: Pick<Setting, 'onClose'>,
  latency = LATENCY,
): Promise<NetProxy> {
  const forward = (from: Socket, to: Socket): void => {
    from.on('error', () => {}).on('data', (data) => setTimeout(() => to.write(data), latency));
    from.on('close', () => setTimeout(() => to.end(), latency));
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port, noDelay: true });
    forward(client, upstream);
    forward(upstream, client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onClose(() => void server.close());
  const proxy = await startProxy((server.address() as AddressInfo).port);
  onClose(proxy.close);
  return proxy;
}

/** The places are two channels and the witness in private. Lane 2 of `say` is the channel of the crowd. */
export async function startIrc(kind: IrcdKind, setting: Setting): Promise<Platform> {
  const server = await startIrcd(kind);
  setting.onClose(server.stop);
  const proxy = await startLink(server.port, setting);
  const targets = ['#one', '#two', 'witness'];
  let witness: IrcClient;
  let people: IrcClient;

  async function enter(): Promise<void> {
    witness = await server.client('witness', { join: ['#one', '#two'] });
    people = await server.client('people', { join: CHANNELS });
    witness.onLine(({ command, nick, params: [target = ''], text }) => {
      if (command === 'PRIVMSG' && nick.startsWith('natter')) setting.witness(targets.indexOf(target), text);
    });
    people.onLine(({ command, nick, params }) => {
      people.lines.length = 0;
      if (command === 'JOIN' && nick.startsWith('natter') && params[0] === '#two') platform.listening = true;
    });
  }

  const platform: Platform = {
    config: {
      type: 'irc',
      host: '127.0.0.1',
      port: proxy.port,
      channels: CHANNELS,
      pace: { burst: 4, every: '5ms' },
      pingEvery: '1s',
      pingTimeout: '2s',
    },
    places: [`${kind}/#one`, `${kind}/#two`, `${kind}/@witness`],
    proxy,
    listening: false,
    say: (sender, lane, text) => people.send(`NICK ${sender}\r\nPRIVMSG ${CHANNELS[lane]} :${text}`),
    // The witness dies with the server. So the bot is cut off first, and the witness then reads to the end of what the
    // server can have confirmed. The bot gets back in only when a new witness is there.
    async restart() {
      proxy.silence();
      await witness.sync();
      await server.kill();
      proxy.refuse();
      await server.start();
      await enter();
    },
    sync: () => witness.sync(),
  };
  await enter();
  return platform;
}

export interface DiscordPlatform extends Platform {
  /** Makes the next posts fail. */
  fail(kind: FaultKind, variant: number): void;
}

/** The places are three channels. The third gets webhook posts, which have no nonce. */
export async function startFakeDiscord(setting: Setting): Promise<DiscordPlatform> {
  const discord = await startDiscord({ port: await freePort(), heartbeat: 1500, latency: LATENCY });
  setting.onClose(() => discord.close());
  const proxy = await startProxy(discord.port);
  setting.onClose(proxy.close);
  const channels = [discord.general, ...['two', 'relayed'].map((name) => discord.addChannel(discord.guild, name))];
  const ids = channels.map(({ id }) => id);
  const people = new Map<string, typeof discord.ann>();
  discord.messages.on('post', ({ channelId, content }) => setting.witness(ids.indexOf(channelId), content));
  const keys = { requestsPerSecond: 1000, requestTimeout: '3s', identifyLimit: { burst: 1000 } };

  return {
    config: discord.config(keys, proxy.port),
    places: ids.map((id) => `discord/${id}`),
    proxy,
    get listening() {
      return discord.gateway.shards.length > 0;
    },
    set listening(_) {},
    say(sender, lane, text) {
      const user = people.get(sender) ?? discord.addMember(discord.guild, sender);
      people.set(sender, user);
      discord.say(user, channels[lane] ?? discord.general, text);
    },
    async restart() {
      const closed = discord.close();
      proxy.refuse();
      await closed;
      discord.gateway.invalidate();
      await discord.listen();
    },
    async sync() {},
    fail(kind, variant) {
      const fault: Fault =
        kind === '429'
          ? {
              status: 429,
              retryAfter: 0.3,
              form: (['global', 'bare', 'user', 'shared'] as const)[variant % 4] ?? 'user',
            }
          : { status: [500, 502, 503, 504][variant % 4] as number, accept: kind === '5xx after acceptance' };
      discord.fail({ on: POSTS, times: 1 + (variant % 3), ...fault });
    },
  };
}
