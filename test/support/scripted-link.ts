import { splitPacket } from 'natterd';
import { onTestFinished } from 'vitest';
import { resolveSettings } from '../../src/config/index.js';
import { Engine } from '../../src/daemon/engine.js';
import { createLog, Secrets } from '../../src/log/index.js';
import { openStorage } from '../../src/store/index.js';
import { FakeClock } from '../../src/testing/clock.js';
import { Logs } from '../../src/testing/logs.js';

/**
 * The engine on a fake clock, with one adapter, `net`, whose every step the test decides. With `manual`, a piece is
 * confirmed or refused through its entry in `wire`.
 */
export async function scriptedLink({
  manual = false,
  pace = false,
  connection = {},
  config = {},
  connect = () => {},
} = {}) {
  const clock = new FakeClock(1_000_000);
  const logs = new Logs();
  const secrets = new Secrets();
  const log = createLog({ level: 'debug', secrets, destination: logs });
  const storage = await openStorage(':memory:', { clock, log, maxValueBytes: 1 << 20 });
  const rig = { clock, logs, wire: [], attempts: [], closed: [], writes: 0, storeFails: false, down: false };
  const outbox = {
    adapters: () => storage.outbox.adapters(),
    load: (label) => storage.outbox.load(label),
    remove: (id) => storage.outbox.remove(id),
    async save(row) {
      if (rig.storeFails) throw new Error('disk full');
      rig.writes++;
      await storage.outbox.save(row);
    },
  };
  const type = {
    type: 'scripted',
    async connect(context) {
      rig.attempts.push(clock.now());
      rig.context = context;
      if (rig.down) throw new Error('refused');
      await connect(context);
      rig.pacer = context.pace(pace);
      return {
        split: ({ packet }) => splitPacket(packet, { limit: 100 }),
        send(message) {
          const piece = { ...message, text: message.packet.text, time: clock.now() };
          rig.wire.push(piece);
          return manual
            ? new Promise((confirm, refuse) => Object.assign(piece, { confirm, refuse }))
            : { id: message.nonce };
        },
        close: (reason) => void rig.closed.push(reason),
        ...connection,
      };
    },
  };

  const settle = async () => {
    for (let round = 0; round < 3; round++) await rig.engine.running.jobs.idle();
  };
  async function start() {
    const settings = await resolveSettings({ store: ':memory:', handlers: [], adapters: { net: { type } }, ...config });
    rig.engine = new Engine(settings, {
      log,
      secrets,
      clock,
      openStorage: async () => ({ ...storage, outbox, close: storage.idle }),
    });
    await rig.engine.start();
    await settle();
  }
  await start();
  onTestFinished(async () => {
    rig.down = true;
    rig.context.lost(new Error('the test is over'));
    await rig.engine.stop();
    await storage.close();
  });

  return Object.assign(rig, {
    settle,
    start,
    texts: () => rig.wire.map(({ text }) => text),
    status: () => rig.engine.status().adapters[0],
    stored: async () => (await storage.outbox.load('net')).length,
    /** Sends, and gives an object whose `fate` is filled in. */
    send(target, text, options) {
      const result = { fate: 'waiting' };
      rig.engine.send(`net/${target}`, text, options).then(
        (receipt) => Object.assign(result, { fate: 'delivered', receipt }),
        (error) => Object.assign(result, { fate: error.code }),
      );
      return result;
    },
    async advance(milliseconds) {
      const until = clock.now() + milliseconds;
      do await settle();
      while (clock.step(until));
    },
    async cut() {
      rig.down = true;
      rig.context.lost(new Error('cut'));
      await settle();
    },
    async heal() {
      rig.down = false;
      await rig.engine.running.adapters.control('net').reconnect();
      await settle();
    },
  });
}
