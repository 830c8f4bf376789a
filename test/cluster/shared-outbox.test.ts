import { describe, expect, test } from 'vitest';
import { SharedOutbox, type SharedOutboxDependencies } from '../../src/cluster/outbox/shared-outbox.js';
import { ROWS_AT_ONCE } from '../../src/delivery/outbox/store-writer.js';
import { msg } from '../../src/packet/index.js';
import { PendingWork } from '../../src/time/pending-work.js';
import { open, range, usePostgres } from '../store/support/rig.js';
import { hasSystem } from '../support/system.js';

describe.skipIf(!hasSystem('postgres'))('the outbox that nodes share', () => {
  const server = usePostgres();

  async function start() {
    const { storage, location, clock, log, lines } = await open(await server().createDatabase());
    const membership: { lease?: string } = { lease: 'first' };
    const outbox = new SharedOutbox({
      shared: storage.cluster,
      environment: {
        clock,
        log,
        activity: new PendingWork(),
        settled: ({ waiter }, error) => waiter.failed(error),
      },
      membership,
      claiming: () => [],
    } as unknown as SharedOutboxDependencies);
    let count = 0;
    function send() {
      const sent = { id: '', fate: 'waiting' };
      const waiter = { failed: ({ code }) => Object.assign(sent, { fate: code }) };
      const id = String(++count).padStart(6, '0');
      const message = { id, adapter: 'irc', target: '#lab', packet: msg`hello`, storage: 'none', waiter };
      outbox.release(message);
      return Object.assign(sent, { id: message.id });
    }
    const rows = () => server().query(location, 'SELECT id FROM natterd.outbox ORDER BY id');
    return { outbox, membership, lines, send, rows };
  }

  test('has stored every message at its close, however many statements that takes', async () => {
    const { outbox, lines, send, rows } = await start();
    const sent = range(ROWS_AT_ONCE * 1.5).map(send);
    await outbox.close();
    expect(lines).toEqual([]);
    expect(await rows()).toEqual(sent.map(({ id }) => ({ id })));
  });

  test('rejects at a stop what it could not store, and does not store that later', async () => {
    const { outbox, membership, send, rows } = await start();
    const stored = send();
    await outbox.writer.flush();
    membership.lease = undefined;
    const unstored = send();
    await outbox.abandon('irc');
    membership.lease = 'second';
    await outbox.close();
    expect([stored.fate, unstored.fate, await rows()]).toEqual(['stopped', 'aborted', [{ id: stored.id }]]);
  });
});
