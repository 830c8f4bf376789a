import { describe, expect, test } from 'vitest';
import { ROWS_AT_ONCE } from '../../src/cluster/outbox/queries.js';
import { Mail, type MailParts } from '../../src/cluster/outbox/shared-outbox.js';
import { fromStored, nextMessageId } from '../../src/delivery/outbox/message.js';
import { msg } from '../../src/packet/index.js';
import type { SharedDatabase } from '../../src/store/index.js';
import { Activity } from '../../src/time/activity.js';
import { open, range, usePostgres } from '../store/support/rig.js';
import { hasSystem } from '../support/system.js';

describe.skipIf(!hasSystem('postgres'))('the mail between nodes', () => {
  const server = usePostgres();

  test('has stored every message at its close, however many statements that takes', async () => {
    const { storage, location, clock, log, lines } = await open(await server().createDatabase());
    const cluster = storage.cluster as SharedDatabase;
    const mail = new Mail({
      cluster,
      query: (sql, parameters) => cluster.database.query(sql, parameters),
      environment: { clock, log, activity: new Activity() },
      membership: { term: 'first' },
      collected: () => [],
    } as unknown as MailParts);
    const body = JSON.parse(JSON.stringify({ target: '#lab', packet: msg`hello`, expires: clock.now() + 1000 }));
    const ids = range(ROWS_AT_ONCE * 1.5).map(nextMessageId);
    for (const id of ids) mail.post('irc', { ...fromStored(id, body), stored: false });
    await mail.close();
    expect(lines).toEqual([]);
    expect(await server().query(location, 'SELECT id FROM natterd.outbox ORDER BY id')).toEqual(
      ids.map((id) => ({ id })),
    );
  });
});
