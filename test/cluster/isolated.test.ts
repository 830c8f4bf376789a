import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startIrcd } from '../support/ircd.js';
import { startPostgres } from '../support/postgres.js';
import { hasSystem } from '../support/system.js';
import { irc, numbered, startCluster } from './rig.js';

const able = hasSystem('postgres') && hasSystem('ngircd');

describe.skipIf(!able)('an isolated handler on two nodes', { timeout: 120_000 }, () => {
  let postgres = null;
  let ircd = null;
  let cluster = null;
  let ann = null;
  let holder = null;
  let stranger = null;

  const said = (word) => ann.heard('natter').filter((text) => text.startsWith(word));

  beforeAll(async () => {
    [postgres, ircd] = await Promise.all([startPostgres(), startIrcd('ngircd')]);
    ann = await ircd.client('ann', { join: ['#lab'] });
    cluster = await startCluster(postgres, { irc: irc(ircd.port) }, [], true);
    await Promise.all([cluster.start('a'), cluster.start('b')]);
    holder = await cluster.holder('irc');
    stranger = cluster.nodes.find((node) => node !== holder);
    await holder.call('send', 'irc/#lab', 'here');
  }, 180_000);

  afterAll(async () => {
    await cluster?.close();
    await Promise.all([postgres?.close(), ircd?.stop()]);
  });

  test("counts every update of one key, and mirrors the other node's", async () => {
    await Promise.all(cluster.nodes.map((node) => node.call('count', 'both', 30)));
    for (const node of cluster.nodes) {
      expect((await node.call('status')).handlers).toContainEqual(expect.objectContaining({ isolated: true }));
      await expect.poll(() => node.call('mirrored', 'both')).toBe(60);
    }
  });

  test('sends and acts through the other node, with receipts and typed errors', async () => {
    const texts = numbered('far', 20);
    const receipts = await stranger.call('sendAll', 'irc/#lab', texts);
    expect(receipts).toEqual(texts.map(() => ({ place: 'irc/#lab', ids: [], dropped: false })));
    await expect.poll(() => said('far')).toEqual(texts);
    await expect(stranger.call('act', 'irc', 'kick', '#lab', 'ann')).rejects.toThrow('AdapterError forbidden');
  });

  test("waits for, and remembers, what the other node's clients say in a channel", async () => {
    const [here, there] = [holder.web, stranger.web];
    const heard = (client, text) => expect.poll(() => JSON.stringify(client.frames)).toContain(text);
    // A node's history has another node's message a moment after its clients have seen it.
    const latest = (client, text) =>
      expect.poll(async () => (await client.ask('!peek', 'lobby')).text, { interval: 100 }).toContain(`peek: ${text}`);
    here.say('!riddle', 'lobby');
    await heard(there, 'What gets wet');
    there.say('a towel', 'lobby');
    await heard(there, `solved at ${holder.name}`);
    await heard(here, `solved at ${holder.name}`);
    here.say('!history', 'lobby');
    await heard(here, `history: What gets wet as it dries?|a towel|solved at ${holder.name}|!history`);
    await latest(there, 'history: ');
    there.say('typo', 'lobby');
    there.say('!unsay 2', 'lobby');
    await heard(here, 'unsaid');
    await latest(here, 'unsaid');
    here.say('!history', 'lobby');
    await heard(here, '|!history|!unsay 2|unsaid|!history');
  });

  test('runs each job once', async () => {
    const texts = numbered('job', 6);
    await Promise.all(texts.map((text, index) => cluster.nodes[index % 2].call('schedule', 'irc/#lab', text)));
    await expect.poll(() => cluster.query('SELECT id FROM natterd.jobs')).toEqual([]);
    await expect.poll(() => said('job').sort()).toEqual(texts);
    await expect.poll(() => cluster.logged('job ran')).toHaveLength(6);
  });

  test('comes back from an exit with what the other node wrote meanwhile', async () => {
    await holder.call('exit');
    await holder.waitForLog('isolation failed');
    await stranger.call('count', 'meanwhile', 3);
    await holder.waitForLog('handler restarted');
    await expect.poll(() => holder.call('mirrored', 'meanwhile')).toBe(3);
    ann.say('#lab', '!n 1');
    await expect.poll(() => said('1 from')).toEqual([`1 from ${holder.name}`]);
  });
});
