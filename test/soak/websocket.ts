import { rmSync } from 'node:fs';
import { type Daemon, startDaemon, tempFolder } from '../support/daemon.js';
import { freePort } from '../support/net.js';
import { connectWeb, type WebClient } from '../support/web-client.js';
import { type Platform, type Setting, startLink } from './platforms.js';

const CHANNELS = ['one', 'two', 'three'];
const TOKEN = 'only-for-this-soak-run';

/** The places are three channels of a second daemon's WebSocket chat, which the bot joins in client mode. */
export async function startWebSocket(setting: Setting): Promise<Platform> {
  const [dir, port] = [tempFolder(), await freePort()];
  const users = { natter: { token: TOKEN } };
  const config = {
    name: 'host',
    store: 'store.db',
    handlers: [],
    adapters: { chat: { type: 'websocket', port, channels: CHANNELS, users, rateLimit: false } },
  };
  let server: Daemon;
  let witness: WebClient;
  setting.onClose(() => server.stop().then(() => rmSync(dir, { recursive: true, force: true })));
  const proxy = await startLink(port, setting);

  async function start(): Promise<void> {
    server = startDaemon({ dir, config });
    await server.waitForLog('adapter connected');
    witness = await connectWeb(port, 'witness');
    witness.ws.on('message', (data) => {
      const { type, user, channel, text } = JSON.parse(data.toString());
      if (type === 'message' && user === 'natter') setting.witness(CHANNELS.indexOf(channel), text);
    });
  }

  async function say(sender: string, lane: number, text: string): Promise<void> {
    const guest = await connectWeb(port, { name: sender, channels: [CHANNELS[lane] as string] });
    await guest.post(text, CHANNELS[lane]).finally(guest.close);
  }

  await start();
  return {
    config: {
      type: 'websocket',
      url: `ws://127.0.0.1:${proxy.port}/ws`,
      token: TOKEN,
      rateLimit: false,
      pingEvery: '1s',
      pingTimeout: '2s',
      limits: { helloTimeout: '3s' },
    },
    places: CHANNELS.map((channel) => `websocket/${channel}`),
    proxy,
    // The welcome puts the bot in all channels at once.
    get listening() {
      return true;
    },
    set listening(_) {},
    // A sender who is cut off by a restart asks again.
    say: (sender, lane, text) => void say(sender, lane, text).catch(() => {}),
    // As on IRC, the bot gets back in only when a new witness is there.
    async restart() {
      proxy.silence();
      await witness.sync();
      await server.stop();
      proxy.refuse();
      await start();
    },
    sync: () => witness.sync(),
  };
}
