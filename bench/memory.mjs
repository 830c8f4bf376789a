// The memory of a bot with the default handlers, on each platform alone and on all at once.
import { setTimeout as sleep } from 'node:timers/promises';
import { provideSynapse } from '../scripts/synapse.mjs';
import { DEFAULT_HANDLERS, freePort, launch, natterd, support } from './launch.mjs';
import { inTime, webClient } from './load.mjs';

/** Each starts a platform, and gives the adapter's config, a way to speak there, and what the bot has said. */
const PLATFORMS = {
  async IRC() {
    const ircd = await (await support('ircd')).startIrcd('ngircd');
    const ann = await ircd.client('ann', { join: ['#lab'] });
    return {
      config: { type: 'irc', host: '127.0.0.1', port: ircd.port, tls: false, channels: ['#lab'] },
      say: (text) => ann.say('#lab', text),
      heard: () => ann.heard('natter'),
      close: ircd.stop,
    };
  },
  async WebSocket() {
    const port = await freePort();
    const texts = [];
    const joined = webClient(port, 'ann', 'lobby', { heard: (text) => texts.push(text) });
    return {
      config: { type: 'websocket', port },
      say: (text) => joined.then((ann) => ann.send(ann.encode(text))),
      heard: () => texts,
      close: () => joined.then((ann) => ann.close()),
    };
  },
  async Discord() {
    const fake = await (await support('discord/index')).startDiscord();
    return {
      config: fake.config(),
      say: (text) => fake.say(fake.ann, fake.general, text),
      heard: () => fake.contents(),
      close: () => fake.close(),
    };
  },
  async Matrix(synapse) {
    const matrix = await (await support('matrix/index')).startMatrix(synapse);
    return { ...matrix, say: matrix.user.say };
  },
  async Telegram() {
    const fake = await (await support('telegram/index')).startTelegramChat();
    return { ...fake, say: fake.user.say };
  },
  async Slack() {
    const fake = await (await support('slack/index')).startSlack();
    return { ...fake, config: fake.config(), say: (text) => fake.ann.say(text) };
  },
  async Twitch() {
    const fake = await (await support('twitch/index')).startTwitch();
    return { ...fake, config: fake.config(), say: fake.user.say };
  },
};

/** A line that is said before the bot is there goes unheard, so this asks until one is answered. */
async function answered({ say, heard }) {
  for (; !heard().some((text) => text.includes('pong')); await sleep(1000)) await say('!ping');
}

async function measure(name, names, synapse) {
  const platforms = await Promise.all(names.map((each) => PLATFORMS[each](synapse)));
  const adapters = Object.fromEntries(platforms.map(({ config }) => [config.type, config]));
  const subject = await launch({ name, command: natterd({ adapters, handlers: DEFAULT_HANDLERS, workload: false }) });
  await inTime(Promise.all(platforms.map(answered)));
  await sleep(2000);
  const { rss } = await subject.usage();
  const { heap } = await subject.usage('collect');
  await subject.stop();
  await Promise.all(platforms.map(({ close }) => close()));
  return { name, rss, heap };
}

export async function memory() {
  if (!provideSynapse()) throw new Error('Synapse could not be installed. It needs Python 3 with venv');
  const synapse = await (await support('matrix/index')).startSynapse();
  const results = [];
  for (const name of Object.keys(PLATFORMS)) results.push(await measure(name, [name], synapse));
  results.push(await measure('All seven', Object.keys(PLATFORMS), synapse));
  await synapse.close();
  return results;
}
