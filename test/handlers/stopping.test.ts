import { type AdapterContext, createBot, defineAdapter, defineHandler, MessagePacket } from 'natterd';
import { describe, expect, test } from 'vitest';
import { usePostgres } from '../store/support/rig.js';
import { hasSystem } from '../support/system.js';

/** Runs a bot until each `[name, account]` has spoken once, and stops it. */
async function hearAndStop(store: string, people: string[][]): Promise<void> {
  let emit: AdapterContext['emit'] | undefined;
  let heard = 0;
  const type = defineAdapter({
    type: 'crowd',
    connect(context) {
      emit = context.emit;
      return { self: { id: 'natter', name: 'natter' }, send() {}, close() {} };
    },
  });
  const counter = defineHandler({ name: 'counter', setup: (bot) => void bot.observe('message', () => heard++) });
  const handlers = ['seen', 'memo', counter];
  const bot = createBot({ store, log: { level: 'warn' }, adapters: { net: { type } }, handlers });
  await bot.start();
  await expect.poll(() => emit).toBeDefined();
  for (const [name, account] of people) {
    const sender = { id: name, name, identity: `account:${account}` };
    emit?.({ kind: 'message', target: '#lab', sender, id: `${name} ${account}`, packet: new MessagePacket('hi') });
  }
  await expect.poll(() => heard).toBe(people.length);
  await bot.stop();
}

describe.skipIf(!hasSystem('postgres'))('a stop on PostgreSQL', () => {
  const server = usePostgres();

  test('stores all names that seen and memo have not written yet, together', async () => {
    const store = await server().createDatabase();
    await hearAndStop(
      store,
      Array.from({ length: 300 }, (_, at) => [`user${at}`, `u${at}`]),
    );
    const sql = `SELECT owner, count(*)::int AS names, count(DISTINCT xmin::text)::int AS transactions
      FROM natterd.keys WHERE key LIKE 'name:%' GROUP BY owner ORDER BY owner`;
    expect(await server().query(store, sql)).toEqual([
      { owner: 'memo', names: 300, transactions: 1 },
      { owner: 'seen', names: 300, transactions: 1 },
    ]);
  });

  test('leaves a name with its first holder, and notes its other spellings', async () => {
    const store = await server().createDatabase();
    await hearAndStop(store, [['Weiß', 'first']]);
    await hearAndStop(store, [['Weiß', 'second']]);
    const sql = `SELECT owner, key, value FROM natterd.keys WHERE key LIKE '%wei%' ORDER BY owner, key`;
    expect(await server().query(store, sql)).toEqual([
      { owner: 'memo', key: 'alike:name:net/weiss', value: '["name:net/weiß"]' },
      { owner: 'memo', key: 'name:net/weiß', value: '"net/account:first"' },
      { owner: 'memo', key: 'shared:net/weiß', value: 'true' },
      { owner: 'seen', key: 'alike:name:weiss', value: '["name:weiß"]' },
      { owner: 'seen', key: 'name:weiß', value: '"net/account:second"' },
    ]);
  });
});
