import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { hasSystem } from '../support/system.js';

const RUN = `import { createJiti } from 'jiti';
process.stdin.on('end', () => process.exit()).resume();
const { startPostgres } = await createJiti(process.argv[1]).import('../support/postgres.ts');
console.log(await (await startPostgres()).createDatabase());`;

test.skipIf(!hasSystem('postgres'))("the tests' PostgreSQL and its folder go with a run that is killed", async () => {
  const run = spawn(process.execPath, ['--input-type=module', '-e', RUN, import.meta.url], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  onTestFinished(() => void run.kill('SIGKILL'));
  const [url] = await once(createInterface({ input: run.stdout }), 'line');
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  const [{ data_directory }] = (await client.query('SHOW data_directory')).rows;
  const ended = new Promise((resolve) => client.once('end', resolve));

  run.kill('SIGKILL');
  await ended;
  await expect.poll(() => existsSync(dirname(data_directory))).toBe(false);
  await expect(new pg.Client(url).connect()).rejects.toThrow('ECONNREFUSED');
});
