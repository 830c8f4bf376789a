import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startDiscord } from '../support/discord/index.js';
import { startPostgres } from '../support/postgres.js';
import { hasSystem } from '../support/system.js';
import { startCluster } from './rig.js';

const soon = (look) => expect.poll(look, { timeout: 30_000 });

describe.skipIf(!hasSystem('postgres'))('rich messages on two nodes', { timeout: 120_000 }, () => {
  let [postgres, discord, cluster, holder, stranger] = [];
  const long = '7'.repeat(150);

  beforeAll(async () => {
    [postgres, discord] = await Promise.all([startPostgres(), startDiscord()]);
    cluster = await startCluster(postgres, { discord: discord.config() });
    await Promise.all([cluster.start('a'), cluster.start('b')]);
    holder = await cluster.holder('discord');
    stranger = cluster.nodes.find((node) => node !== holder);
  }, 180_000);

  afterAll(async () => {
    await cluster?.close();
    await Promise.all([postgres?.close(), discord?.close()]);
  });

  test('a card, a button and a file go out through the node that has the connection', async () => {
    await stranger.call('sendRich', `discord/${discord.general.id}`, `n ${long}`);
    expect(discord.posts).toMatchObject([
      { embeds: [{ title: 'Build' }], buttons: [{ label: 'Go' }], files: [{ data: Buffer.from('all green') }] },
    ]);
  });

  test('a stream grows by edits on that node, and comes in lines from the other', async () => {
    for (const node of [holder, stranger]) await node.call('stream', `discord/${discord.general.id}`, ['a\n', 'b']);
    expect(discord.posts.slice(1).map(({ content }) => content)).toEqual(['a\nb', 'a', 'b']);
  });

  test('an upload is downloaded', async () => {
    discord.upload(discord.ann, discord.general, 'a.txt', 'hello', '!read');
    await soon(() => discord.posts.at(-1).content).toBe('read: hello');
  });

  test('a button with a stored line works on the node that takes over', async () => {
    await holder.stop();
    await stranger.waitForLog({ msg: 'adapter connected', adapter: 'discord' }, { timeout: 60_000 });
    discord.press(discord.ann, 'Go');
    await soon(() => discord.posts.at(-1).content).toBe(`${long} from ${stranger.name}`);
  });
});
