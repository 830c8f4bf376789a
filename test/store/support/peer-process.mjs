// Another process on a store. Its arguments are the location and a role, and it reports on standard output.
// It runs the built code: after editing the source, run `npm run build`.
import { writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { JobRunner } from '../../../dist/src/schedule/index.js';
import { openStorage } from '../../../dist/src/store/index.js';
import { systemClock as clock } from '../../../dist/src/time/clock.js';

const report = (fields) => writeSync(1, `${JSON.stringify(fields)}\n`);
const logged = (fields, msg = fields) => report({ log: msg });
const log = { info: logged, warn: logged, error: logged };

const [location, role] = process.argv.slice(2);
const storage = await openStorage(location, { clock, log, maxValueBytes: 1024 * 1024 });
const store = storage.scope('test');
const input = createInterface({ input: process.stdin }).on('close', () => process.exit());

const roles = {
  async count() {
    for (let round = (await store.get('left')) ?? 0; round < 100_000; ) {
      round++;
      await store.batch(['left', 'right', `round:${round}`].map((set) => ({ set, value: round })));
      report({ confirmed: round });
    }
  },
  async obey() {
    report({ ready: true });
    for await (const line of input) {
      const { id, sizes } = JSON.parse(line);
      const writes = sizes.map((size, index) => store.set(`${id}:${index}`, 'x'.repeat(size)));
      const codes = (await Promise.allSettled(writes)).map(({ reason }) => reason?.code ?? 'stored');
      report({ id, codes, health: storage.health(), first: (await store.get('0:0'))?.length });
    }
  },
  async work() {
    const runner = new JobRunner(storage, clock, log);
    runner.define('test', 'work', {}, (payload) => new Promise(() => report({ running: payload })));
    runner.start();
  },
  async freeze() {
    let frozen = false;
    const total = await store.update('count', (n = 0) => {
      if (!frozen) {
        frozen = true;
        report({ freezing: true });
        process.kill(process.pid, 'SIGSTOP');
      }
      return n + 1;
    });
    report({ total });
  },
};
await roles[role]();
