import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { shardOf } from '../support/discord/gateway.js';
import { startDiscord } from '../support/discord/index.js';
import { startIrcd } from '../support/ircd.js';
import { startPostgres } from '../support/postgres.js';
import { hasSystem } from '../support/system.js';
import { irc, numbered, startCluster, until } from './rig.js';

describe.skipIf(!hasSystem('postgres') || !hasSystem('ngircd'))('three nodes', { timeout: 120_000 }, () => {
  let postgres = null;
  let ircd = null;
  let discord = null;
  let cluster = null;
  let ann = null;
  let adapters = null;
  let span = null;
  /** A channel on each of the two shards. */
  const channels = [];

  const without = async (label) => {
    const holders = (await cluster.seats()).filter(({ adapter }) => adapter === label).map(({ node }) => node);
    return cluster.nodes.find((node) => !holders.includes(node));
  };
  const connected = (label) =>
    until(`${label} to be connected`, async () => {
      const states = await Promise.all(cluster.nodes.map((node) => node.call('act', label, 'status')));
      return states.every(({ state }) => state === 'connected');
    });
  const said = (word) => ann.heard('natter').filter((text) => text.startsWith(word));

  beforeAll(async () => {
    [postgres, ircd, discord] = await Promise.all([startPostgres(), startIrcd('ngircd'), startDiscord({ shards: 2 })]);
    const guilds = [0n, 1n].map((step) => discord.addGuild('Lab', { id: String((50_000_000_000n + step) << 22n) }));
    for (const guild of guilds) {
      discord.addMember(guild, discord.ann, { roles: [discord.addRole(guild, 'Staff').id] });
      channels[shardOf(guild.id, 2)] = discord.addChannel(guild, 'talk');
    }
    span = discord.addChannel(channels[1].guild, 'span');
    ann = await ircd.client('ann', { join: ['#lab', '#span'] });
    adapters = {
      irc: irc(ircd.port, { channels: ['#lab', '#span'] }),
      discord: discord.config({ guilds: guilds.map(({ id }) => id), roles: { 'role:Staff': 50 } }),
    };
    cluster = await startCluster(postgres, adapters, [
      { use: 'bridge', config: { links: [['irc/#span', 'web/span', `discord/${span.id}`]] } },
    ]);
    await cluster.start('a');
    await until('the first node to hold everything', async () => (await cluster.seats()).length === 3);
    await Promise.all([cluster.start('b'), cluster.start('c')]);
  }, 180_000);

  afterAll(async () => {
    await cluster?.close();
    await Promise.all([postgres?.close(), ircd?.stop(), discord?.close()]);
  });

  test('spread the connections that the first one held, and answer everything once', async () => {
    await until('a seat on each node', async () => new Set((await cluster.seats()).map(({ node }) => node)).size === 3);
    await Promise.all([connected('irc'), connected('discord')]);
    await cluster.nodes[0].call('send', 'irc/#lab', 'back');
    await expect.poll(() => discord.gateway.shards).toEqual([0, 1]);

    const seats = await cluster.seats();
    for (const [shard, channel] of channels.entries()) {
      for (const number of [1, 2]) discord.say(discord.ann, channel, `!n ${number}`);
      const { name } = seats.find((seat) => seat.adapter === 'discord' && seat.shard === shard).node;
      await expect.poll(() => discord.contents(channel)).toEqual([`1 from ${name}`, `2 from ${name}`]);
    }
    for (const number of ['x1', 'x2']) ann.say('#lab', `!n ${number}`);
    const { name } = await cluster.holder('irc');
    await expect.poll(() => said('x')).toEqual([`x1 from ${name}`, `x2 from ${name}`]);
  });

  test('send from any node in order, with receipts, filtered once and observed once', async () => {
    const texts = numbered('mark', 150);
    const marked = texts.map((text) => `${text}!`);
    const receipts = await (await without('irc')).call('sendAll', 'irc/#lab', texts);
    expect(receipts).toEqual(texts.map(() => ({ place: 'irc/#lab', ids: [], dropped: false })));
    await expect.poll(() => said('mark')).toEqual(marked);
    const seen = () => cluster.logged('sent seen').flatMap(({ text }) => (text.startsWith('mark') ? text : []));
    await expect.poll(seen).toEqual(marked);

    const stranger = await without('discord');
    const posted = await stranger.call('sendAll', `discord/${channels[1].id}`, numbered('far', 5));
    const posts = discord.posts.filter(({ content }) => content.startsWith('far'));
    expect(posts.map(({ content }) => content)).toEqual(numbered('far', 5));
    expect(posted.map(({ ids }) => ids)).toEqual(posts.map(({ id }) => [id]));

    discord.closedDms.add(discord.bob.id);
    await expect(stranger.call('send', `discord/@${discord.bob.id}`, 'psst')).rejects.toThrow(
      'DeliveryError closed-dms',
    );
    const rest = 'SELECT id FROM natterd.outbox UNION ALL SELECT id FROM natterd.receipts';
    await expect.poll(() => cluster.query(rest)).toEqual([]);
  });

  test('act and look up from any node, with typed errors', async () => {
    const node = await without('irc');
    await node.call('act', 'irc', 'setTopic', '#lab', 'Set from afar');
    expect((await ann.next(/ TOPIC /)).text).toBe('Set from afar');
    expect(await node.call('act', 'irc', 'members', '#lab')).toContainEqual(
      expect.objectContaining({ name: 'ann', role: 50 }),
    );
    expect(await node.call('act', 'irc', 'whois', 'nobody')).toBe(null);
    await expect(node.call('act', 'irc', 'kick', '#lab', 'ann')).rejects.toThrow('AdapterError forbidden');
    expect(await node.call('act', 'irc', 'supports', 'setMode')).toBe(true);
    expect(await node.call('act', 'discord', 'supports', 'setMode')).toBe(false);
    await expect(node.call('act', 'discord', 'raw', 'x')).rejects.toThrow('AdapterError unsupported');
    expect((await node.call('status')).adapters).toContainEqual(
      expect.objectContaining({ label: 'irc', state: 'standby', name: 'natter' }),
    );

    for (const asker of cluster.nodes) {
      for (const { id } of channels) {
        expect(await asker.call('locate', `discord/${id}`)).toEqual({ place: `discord/${id}`, space: 'default' });
        expect(await asker.call('act', 'discord', 'whois', discord.ann.id, id)).toMatchObject({ role: 50 });
      }
    }
    const stranger = await without('discord');
    const [id] = (await stranger.call('send', `discord/${channels[1].id}`, 'draft')).ids;
    discord.say(discord.ann, channels[1], '!parent', { replyTo: id });
    expect((await discord.waitForPost(/^parent/)).content).toBe('parent: draft');
    await stranger.call('act', 'discord', 'edit', channels[1].id, id, 'final');
    expect(discord.entry(id).message.content).toBe('final');
  });

  test('share one chat, and commands, grants, switches and reloads', async () => {
    const [a, b, c] = cluster.nodes;
    const lines = numbered('hello', 50);
    for (const line of lines) a.web.say(line);
    const heard = ({ web }) => web.all('message').flatMap(({ text }) => (text.startsWith('hello') ? text : []));
    for (const node of [b, c]) await expect.poll(() => heard(node)).toEqual(lines);

    await a.web.ask('!command add tea Kettle is on');
    for (const { web } of [b, c]) {
      await expect.poll(async () => (await web.ask('!help tea', null)).text).toMatch(/^\u200b\u200b!tea/);
      expect((await web.ask('!tea', null)).text).toBe('Kettle is on');
    }
    await b.call('grant', 'irc', 'account:bob', 'admin');
    await b.call('enable', 'custom', false);
    for (const node of [a, c]) {
      await expect.poll(() => node.call('roleOf', 'irc', ['account:bob'])).toBe(80);
      await expect
        .poll(async () => (await node.call('status')).handlers)
        .toContainEqual(expect.objectContaining({ name: 'custom', enabled: false }));
    }
    await c.call('reload', 'probe');
    await expect.poll(() => cluster.logged('probe loaded').length).toBe(6);
    a.write('config.json', '{ "nonsense": 1 }');
    await expect(c.call('reload')).rejects.toThrow(new RegExp(`on the node .*:${a.pid}: .*nonsense`, 's'));
    a.write('config.json', cluster.config(adapters));
  });

  test('bridge places that different nodes hold, each line once', async () => {
    const { web } = await without('irc');
    const lines = numbered('across', 10);
    for (const line of lines) ann.say('#span', line);
    await expect.poll(() => discord.contents(span)).toEqual(lines);
    // Lines from different nodes have no order among themselves, so each waits until the last is everywhere.
    await web.next('message', { text: '<ann> across 9' });
    discord.say(discord.ann, span, 'and back');
    await web.next('message', { text: '<ann> and back' });
    await ann.next(/PRIVMSG #span :.*and back/);
    web.say('the end', 'span');
    await ann.next(/PRIVMSG #span :.*the end/);
    await expect.poll(() => discord.contents(span)).toEqual([...lines, 'the end']);
    const onWeb = web.all('message').flatMap(({ channel, text }) => (channel === 'span' ? text : []));
    expect(onWeb).toEqual([...lines, 'and back'].map((line) => `<ann> ${line}`));
    expect(said('<')).toHaveLength(2);
  });

  test('run each job and each occurrence of a cron timer on one node', async () => {
    const texts = numbered('job', 12);
    await Promise.all(texts.map((text, index) => cluster.nodes[index % 3].call('schedule', 'irc/#lab', text)));
    await expect.poll(() => cluster.query('SELECT id FROM natterd.jobs')).toEqual([]);
    await expect.poll(() => said('job').sort()).toEqual(texts.toSorted());
    await expect.poll(() => cluster.logged('job ran')).toHaveLength(12);

    // All three nodes have had both timers for over 10 s, so runs on each would outnumber the seconds.
    for (const timer of ['one', 'two']) {
      const times = cluster.logged('cron ran').flatMap((line) => (line.timer === timer ? new Date(line.time) : []));
      const first = new Date(cluster.logged('probe loaded')[0].time);
      expect(times.length).toBeGreaterThan(2);
      expect(times.length).toBeLessThanOrEqual((Date.now() - first) / 1000 + 1);
    }
  });

  test('keep a quit in force, let messages wait or expire meanwhile, and come back to the same channels', async () => {
    const node = await without('irc');
    await ann.join('#later');
    await node.call('act', 'irc', 'join', '#later');
    await ann.meet('natter', '#later');
    await node.call('act', 'irc', 'quit', 'Gone fishing');
    await ann.next(/^:natter!.* QUIT .*Gone fishing/);
    const waiting = node.call('send', 'irc/#later', 'waited');
    await expect(node.call('send', 'irc/#lab', 'late', { expires: '2s' })).rejects.toThrow('DeliveryError expired');
    await expect(node.call('act', 'irc', 'members', '#lab')).rejects.toThrow('AdapterError disconnected');
    for (const each of cluster.nodes)
      await expect.poll(() => each.call('act', 'irc', 'status')).toMatchObject({ state: 'stopped' });

    await cluster.nodes.find((other) => other !== node).call('act', 'irc', 'reconnect');
    await waiting;
    await ann.next(/PRIVMSG #later :waited/);
    expect(said('late')).toEqual([]);
  });

  test('add and remove adapters on SIGHUP, and change the number of shards together', async () => {
    const next = { other: irc(ircd.port, { nick: 'other' }), discord: { ...adapters.discord, shards: 3 } };
    for (const node of cluster.nodes) {
      const since = node.logs.length;
      node.write('config.json', cluster.config(next));
      node.signal('SIGHUP');
      await node.waitForLog('config reloaded', { from: since });
    }
    await expect
      .poll(async () => (await cluster.seats()).map(({ adapter, shard, count }) => `${adapter} ${shard}/${count}`))
      .toEqual(['discord 0/3', 'discord 1/3', 'discord 2/3', 'other 0/1']);
    await connected('discord');
    await expect.poll(() => discord.gateway.shards).toEqual([0, 1, 2]);
    await (await without('other')).call('send', 'other/#lab', 'new here');
    expect(await ann.hear('other')).toBe('new here');
    await expect.poll(() => ann.run('ISON natter').then(() => ann.next(/ 303 /))).toMatchObject({ text: '' });

    // Each new session, on whichever node, has cost the one budget five minutes.
    const [{ value }] = await cluster.query("SELECT value FROM natterd.keys WHERE key = 'identifies'");
    const { identifies } = discord.gateway;
    const spent = Math.round((JSON.parse(value).paidUntil - identifies[0].time) / 300_000);
    expect(identifies.length).toBeGreaterThanOrEqual(5);
    expect(spent).toBeGreaterThanOrEqual(identifies.length);
  });
});
