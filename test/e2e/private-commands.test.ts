import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon, tempFolder } from '../support/daemon.js';
import { startDiscord } from '../support/discord/index.js';
import { startIrcd } from '../support/ircd.js';
import { hasSystem } from '../support/system.js';

/** `slow` commands go on when someone says `!go`. */
const HANDLER = `export default { name: 'report', setup(bot) {
  let go;
  const gate = new Promise((resolve) => { go = resolve; });
  bot.command('go', () => void go());
  bot.command('report <slow:bool> <text...>', async ({ args, reply }) => {
    if (args.slow) await gate;
    await reply('noted ' + args.text.text, { private: true });
  });
  bot.command('weather', async () => { await gate; return 'sunny'; });
} };`;

test.skipIf(!hasSystem('ngircd'))('a slash command that is answered in private shows nowhere else', async () => {
  const [ircd, discord, dir] = [await startIrcd('ngircd'), await startDiscord(), tempFolder()];
  const irc = await ircd.client('op', { join: ['#lab'] });
  const { ann, general } = discord;
  const config = {
    rateLimit: false,
    adapters: {
      irc: { type: 'irc', host: '127.0.0.1', port: ircd.port, tls: false, channels: ['#lab'], pace: false },
      discord: discord.config(),
    },
    handlers: [
      './report.mjs',
      { use: 'chatlog', config: { directory: 'logs' } },
      { use: 'bridge', config: { links: [['irc/#lab', `discord/${general.id}`]] } },
    ],
  };
  const daemon = startDaemon({ config, dir, files: { 'report.mjs': HANDLER } });
  onTestFinished(async () => {
    await daemon.stop();
    await Promise.all([ircd.stop(), discord.close()]);
    rmSync(dir, { recursive: true });
  });
  await irc.meet('natter', '#lab');
  await expect.poll(() => discord.application.commands.map(({ name }) => name)).toContain('report');

  const quick = discord.slash(ann, general, 'report', { slow: false, text: 'secret-one' });
  const slow = [
    discord.slash(ann, general, 'report', { slow: true, text: 'secret-two' }),
    discord.slash(discord.bob, general, 'weather'),
  ];
  await expect.poll(() => slow.map(({ state }) => state)).toEqual(['thinking', 'thinking']);
  discord.say(discord.founder, general, '!go');
  await Promise.all(['noted secret-one', 'noted secret-two', 'sunny'].map((text) => discord.waitForPost(text)));
  discord.say(ann, general, 'the end');
  const relayed: string[] = [];
  while (!relayed.includes('<ann> the end') || !relayed.includes('sunny')) {
    relayed.push((await irc.next((line) => line.nick === 'natter' && line.command === 'PRIVMSG')).text ?? '');
  }
  expect(await daemon.stop()).toBe(0);

  const files = readdirSync(join(dir, 'logs'), { recursive: true, withFileTypes: true }).filter((file) =>
    file.isFile(),
  );
  const logged = files.map((file) => readFileSync(join(file.parentPath, file.name), 'utf8')).join('');
  expect(logged).toContain('sunny');
  expect(`${logged}\n${relayed.join('\n')}`).not.toMatch(/secret|!report/);
  expect([quick.shown, slow[0]?.shown]).toEqual([false, false]);
  expect(discord.posts.filter(({ ephemeral }) => !ephemeral).map(({ content }) => content)).toEqual(['sunny']);
});
