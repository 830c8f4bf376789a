import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stall } from '../support/holding.js';
import { startIrcd } from '../support/ircd.js';
import { startProxy } from '../support/net.js';
import { startPostgres } from '../support/postgres.js';
import { hasSystem } from '../support/system.js';
import { connectWeb } from '../support/web-client.js';
import { irc, numbered, startCluster, TOKEN, until } from './rig.js';

describe.skipIf(!hasSystem('postgres') || !hasSystem('ngircd'))('a cluster under faults', { timeout: 120_000 }, () => {
  let postgres = null;
  let ircd = null;
  let toIrc = null;
  let cluster = null;
  let ann = null;
  let questions = 0;

  /** All that the bot has said, under whatever nick. */
  const said = (word) =>
    ann.lines.flatMap(({ command, text }) => (command === 'PRIVMSG' && text.startsWith(word) ? text : []));
  const alive = () => cluster.nodes.filter(({ process }) => process.exitCode === null && process.signalCode === null);
  const other = (node) => alive().find((each) => each !== node);

  /** Asks until a node answers: what is said while no node is in the channel reaches none. */
  async function answering(node) {
    const word = `q${++questions}-`;
    let number = 0;
    await until(`${node.name} to answer`, () => {
      ann.say('#lab', `!n ${word}${++number}`);
      return said(word).some((text) => text.endsWith(` from ${node.name}`));
    });
    ann.say('#lab', `!n ${word}last`);
    await until('the last answer', () => said(`${word}last`).length > 0);
    await node.call('send', 'irc/#lab', 'all confirmed');
    // An answer whose confirmation is not recorded yet would be sent again after the next fault.
    const unrecorded = "SELECT id FROM natterd.outbox WHERE adapter = 'irc'";
    await until('an empty outbox', async () => (await cluster.query(unrecorded)).length === 0);
    await ann.sync();
  }

  function expectNothingAnsweredTwice() {
    const asked = said('q').map((text) => text.split(' ')[0]);
    expect(asked).toEqual([...new Set(asked)]);
  }

  beforeAll(async () => {
    [postgres, ircd] = await Promise.all([startPostgres(), startIrcd('ngircd')]);
    toIrc = await startProxy(ircd.port);
    ann = await ircd.client('ann', { join: ['#lab'] });
    cluster = await startCluster(postgres, { irc: irc(toIrc.port, { pace: { burst: 10, every: '20ms' } }) });
    await Promise.all([cluster.start('a'), cluster.start('b')]);
    await answering(await cluster.holder('irc'));
  }, 180_000);

  afterAll(async () => {
    await cluster?.close();
    await Promise.all([postgres?.close(), ircd?.stop(), toIrc?.close()]);
  });

  test('a frozen node is replaced, and on thawing answers nothing and gives the nick back', async () => {
    const frozen = await cluster.holder('irc');
    const heir = other(frozen);
    const from = frozen.logs.length;
    await frozen.call('postAll', 'irc/#lab', numbered('backlog', 150));
    frozen.web.say('!freeze', null);
    await until('the freeze', () => readFileSync(`/proc/${frozen.process.pid}/stat`, 'utf8').includes(') T '));
    await heir.call('sendAll', 'irc/#lab', numbered('meanwhile', 30));
    await answering(heir);
    expect(ann.heard('natter_')).toEqual(expect.arrayContaining(numbered('meanwhile', 30)));

    // All those questions wait in the frozen node's socket, and the rest of the backlog in its memory.
    const thawedAt = ann.lines.length;
    frozen.signal('SIGCONT');
    await frozen.waitForLog('joined the cluster', { from });
    await ann.next(/^:natter_!.* NICK :?natter$/);
    await frozen.call('send', 'irc/#lab', 'thawed');
    await expect.poll(() => said('thawed')).toEqual(['thawed']);
    expect(said('meanwhile')).toEqual(numbered('meanwhile', 30));
    // What was sent but not yet confirmed at the freeze comes again from the heir.
    expect([...new Set(said('backlog'))]).toEqual(numbered('backlog', 150));
    const since = ann.lines.slice(thawedAt).filter(({ command }) => command === 'PRIVMSG');
    expect(since.map(({ text }) => text)).toEqual(['thawed']);
    expectNothingAnsweredTwice();
  });

  test('a node that stands still past its lease in the middle of a read runs no handler for the rest', async () => {
    const stalled = await cluster.holder('irc');
    const from = stalled.logs.length;
    // No timer can fire between two lines that arrive together.
    ann.send('PRIVMSG #lab :!stall 6s\r\nPRIVMSG #lab :!n stale');
    await stalled.waitForLog('joined the cluster', { from });
    await answering(await cluster.holder('irc'));
    await stalled.call('send', 'irc/#lab', 'awake');
    await expect.poll(() => said('awake')).toEqual(['awake']);
    expect(said('stale')).toEqual([]);
  });

  test('a node that is cut off from the database lets go, serves its own clients, and loses no message', async () => {
    const lonely = await cluster.holder('irc');
    const heir = other(lonely);
    const from = lonely.logs.length;
    lonely.proxy.silence();
    await answering(heir);
    await lonely.waitForLog('adapter given up by this node', { from });
    expect((await lonely.web.ask('!n 1', null)).text).toBe(`1 from ${lonely.name}`);
    const receipts = lonely.call('sendAll', 'irc/#lab', numbered('cut off', 30));
    await lonely.web.sync();

    lonely.proxy.heal();
    expect(await receipts).toHaveLength(30);
    await expect.poll(() => said('cut off')).toEqual(numbered('cut off', 30));
    expectNothingAnsweredTwice();
  });

  test('messages between nodes arrive once and in order while database connections keep breaking', async () => {
    const holder = await cluster.holder('irc');
    const texts = numbered('rough', 60);
    const receipts = [];
    for (let start = 0; start < texts.length; start += 10) {
      receipts.push(other(holder).call('sendAll', 'irc/#lab', texts.slice(start, start + 10)));
      await expect.poll(() => said('rough').length).toBeGreaterThan(start);
      for (const { proxy } of alive()) proxy.cut();
    }
    expect((await Promise.all(receipts)).flat()).toHaveLength(60);
    await expect.poll(() => said('rough')).toEqual(texts);
  });

  test('the nodes ride out a quick restart of PostgreSQL, and a crash that outlasts their leases', async () => {
    const holder = await cluster.holder('irc');
    const lapses = () => holder.logs.filter(({ msg }) => msg.startsWith('lease lost')).length;
    const before = { lapses: lapses(), connections: toIrc.accepted, time: performance.now() };
    await postgres.stop();
    const during = other(holder).call('sendAll', 'irc/#lab', numbered('restart', 10));
    await postgres.start();
    const outage = performance.now() - before.time;
    await during;
    // On a machine too busy for a quick restart, there is none to judge.
    if (outage < 3000) expect([lapses(), toIrc.accepted]).toEqual([before.lapses, before.connections]);

    const marks = alive().map((node) => [node, node.logs.length]);
    await postgres.stop('immediate');
    for (const [node, from] of marks) await node.waitForLog('lease lost', { from });
    const late = holder.call('sendAll', 'irc/#lab', numbered('crash', 10));
    await postgres.start();
    await late;
    await answering(await cluster.holder('irc'));
    expect([said('restart'), said('crash')]).toEqual([numbered('restart', 10), numbered('crash', 10)]);
    expectNothingAnsweredTwice();
  });

  test("a killed node's connection and stored messages are taken over, and a starting node leaves them alone", async () => {
    const doomed = await cluster.holder('irc');
    const marks = alive().map((node) => [node, node.logs.length]);
    toIrc.refuse();
    await doomed.waitForLog('adapter is down', { from: marks.find(([node]) => node === doomed)[1] });
    await doomed.call('postAll', 'irc/#lab', numbered('orphan', 30));
    await doomed.call('postAll', 'web/@zoe', numbered('for zoe', 5));
    // This job is under way when its node dies, or else its message is.
    await doomed.call('schedule', 'irc/#lab', 'reminder');
    await expect.poll(() => cluster.query("SELECT FROM natterd.outbox WHERE body LIKE '%reminder%'")).toHaveLength(1);
    const holders = 'SELECT id, holder FROM natterd.outbox WHERE holder IS NOT NULL ORDER BY id';
    await expect.poll(() => cluster.query(holders)).toHaveLength(36);
    const rows = await cluster.query(holders);
    const newcomer = await cluster.start('c');
    await newcomer.call('send', 'web/lobby', 'up and running');
    await expect.poll(() => cluster.query(holders)).toEqual(rows);

    doomed.signal('SIGKILL');
    await doomed.exited;
    toIrc.heal();
    await answering(await cluster.holder('irc', doomed));
    await expect.poll(() => cluster.query('SELECT id FROM natterd.jobs')).toEqual([]);
    const zoe = await connectWeb(newcomer.url, { name: 'zoe', token: TOKEN });
    await expect.poll(() => cluster.query('SELECT id FROM natterd.outbox')).toEqual([]);
    await zoe.next('message', { text: 'for zoe 4' });
    expect(zoe.all('message').map(({ text }) => text)).toEqual(numbered('for zoe', 5));
    await ann.sync();
    expect([said('orphan'), said('reminder')]).toEqual([numbered('orphan', 30), ['reminder']]);
    expectNothingAnsweredTwice();
  });

  test('a node that stops cleanly hands over without waiting for its lease, in the middle of traffic', async () => {
    const leaving = await cluster.holder('irc');
    const heir = other(leaving);
    const from = heir.logs.length;
    const texts = numbered('handover', 150);
    const receipts = heir.call('sendAll', 'irc/#lab', texts);
    await expect.poll(() => said('handover')).not.toEqual([]);
    // The proxies run in this process, so the platform is slow to confirm what is in flight at the stop.
    stall(100);
    const stopping = leaving.stop();
    stall(1300);
    expect(await stopping).toBe(0);
    await receipts;
    await answering(heir);
    expect(said('handover')).toEqual(texts);
    expect(heir.logs.slice(from).filter(({ msg }) => msg.includes('gone silent'))).toEqual([]);
    expectNothingAnsweredTwice();
  });
});
