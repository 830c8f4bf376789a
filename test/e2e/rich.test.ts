import { rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon, tempFolder } from '../support/daemon.js';
import { startDiscord } from '../support/discord/index.js';
import { startIrcd } from '../support/ircd.js';
import { freePort } from '../support/net.js';
import { hasSystem } from '../support/system.js';
import { connectWeb } from '../support/web-client.js';

const HANDLER = `import { button, card, defineHandler, file, markdown, msg, stream } from 'natterd';

async function* ship(build: number, signal: AbortSignal) {
  yield \`Shipping \${build}.\\n\`;
  signal.throwIfAborted();
  yield 'Done.';
}
const logOf = async (build: number) => \`log of \${build}\`;

export default defineHandler({
  name: 'deploy',
  setup(bot) {
    bot.command('deploy plan', () => msg\`\${card({ title: 'Build 41', url: 'https://ci.example.org/41', fields: [{ name: 'Tests', value: 'green' }] })}
\${button('Ship it', 'deploy go 41')} \${button('Log', 'deploy log 41')}\`);
    bot.command('deploy go <build:int>', { role: 'moderator', timeout: '10m' }, ({ args, signal }) => stream(ship(args.build, signal)));
    bot.command('deploy log <build:int>', { private: true }, async ({ args }) => file('build.log', await logOf(args.build)));
    bot.command('deploy help', () => markdown('**Plan** first:\\n- \`!deploy plan\`'));
  },
});
`;
const REFUSED = 'You need the role moderator to use !deploy go.';
const MODERATOR = { name: 'mod', token: 'mod-token-0123456789' };
const soon = (look) => expect.poll(look, { timeout: 30_000 });

test.skipIf(!hasSystem('ngircd')).each([false, true])(
  'one handler is rich on Discord and the web and usable on IRC, also after a restart (isolated: %s)',
  async (isolate) => {
    const [ircd, discord, dir] = [await startIrcd('ngircd'), await startDiscord(), tempFolder()];
    const [webPort, httpPort] = [await freePort(), await freePort()];
    // The first to join a channel is its operator.
    const op = await ircd.client('op', { join: ['#lab'] });
    const user = await ircd.client('user', { join: ['#lab'] });
    const { ann, general } = discord;
    const mod = discord.addMember(discord.guild, 'mod');
    const config = {
      rateLimit: false,
      http: { port: httpPort, token: 'http-token-0123456789', publicUrl: `http://127.0.0.1:${httpPort}` },
      adapters: {
        irc: { type: 'irc', host: '127.0.0.1', port: ircd.port, tls: false, channels: ['#lab'], pace: false },
        discord: discord.config({ roles: { [`user:${mod.id}`]: 50 } }),
        web: {
          type: 'websocket',
          port: webPort,
          users: { mod: { token: MODERATOR.token } },
          roles: { 'user:mod': 50 },
        },
      },
      handlers: [{ use: './deploy.ts', isolate }],
    };
    let daemon = null;
    const start = async () => {
      daemon = startDaemon({ config, dir, files: { 'deploy.ts': HANDLER } });
      for (const adapter of ['irc', 'discord', 'web']) await daemon.waitForLog({ msg: 'adapter connected', adapter });
    };
    onTestFinished(async () => {
      await daemon.stop();
      await Promise.all([ircd.stop(), discord.close()]);
      rmSync(dir, { recursive: true });
    });
    const joins = () => user.lines.filter(({ nick, command }) => nick === 'natter' && command === 'JOIN').length;
    await start();
    await soon(joins).toBe(1);

    for (const line of ['help', 'plan', 'go 41']) user.say('#lab', `!deploy ${line}`);
    await soon(() => user.heard('natter')).toEqual([
      '\x02Plan\x0f first:',
      '• \x11!deploy plan\x0f',
      'Build 41 - https://ci.example.org/41',
      'Tests: green',
      '[Ship it: !deploy go 41] [Log: !deploy log 41]',
      REFUSED,
    ]);
    user.say('#lab', '!deploy log 41');
    const { text: offer, params } = await user.next(/build\.log/);
    expect([params[0], offer]).toEqual(['user', expect.stringMatching(/^build\.log \(9 B\) http:\S+$/)]);

    discord.say(ann, general, '!deploy plan');
    await soon(() => discord.posts[0]?.buttons.map(({ label }) => label)).toEqual(['Ship it', 'Log']);
    expect(discord.posts[0].embeds).toMatchObject([{ title: 'Build 41', fields: [{ name: 'Tests', value: 'green' }] }]);
    discord.press(ann, 'Ship it');
    await soon(() => discord.posts[1]).toMatchObject({ content: REFUSED, ephemeral: true });
    discord.press(ann, 'Log');
    await soon(() => discord.posts[2]).toMatchObject({ ephemeral: true, files: [{ data: Buffer.from('log of 41') }] });

    const guest = await connectWeb(webPort, 'guest');
    expect((await guest.ask('!deploy plan')).message[0].card.title).toBe('Build 41');
    await guest.press('Ship it');
    await guest.next('message', { text: REFUSED });
    await guest.press('Log');
    const { channel, message } = await guest.next('message', (frame) => frame.message.some(({ file }) => file));
    expect([channel, await (await fetch(message.find(({ file }) => file).data)).text()]).toEqual([
      undefined,
      'log of 41',
    ]);

    expect(await daemon.stop()).toBe(0);
    await start();
    await soon(joins).toBe(2);

    expect(await (await fetch(offer.split(' ').at(-1))).text()).toBe('log of 41');
    op.say('#lab', '!deploy go 41');
    await soon(() => user.heard('natter').slice(-2)).toEqual(['Shipping 41.', 'Done.']);
    discord.press(mod, 'Ship it');
    await soon(() => discord.posts.slice(3)).toMatchObject([{ content: 'Shipping 41.\nDone.', ephemeral: false }]);
    const moderator = await connectWeb(webPort, MODERATOR);
    await moderator.next('history');
    await moderator.press('Ship it');
    await soon(() => moderator.frames.findLast(({ type }) => type === 'message' || type === 'edit')).toMatchObject({
      channel: 'lobby',
      text: 'Shipping 41.\nDone.',
    });
  },
  120_000,
);
