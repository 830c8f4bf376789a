import { rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { systemClock } from '../../src/time/clock.js';
import { writeCertificate } from '../adapters/websocket/certificate.js';
import { tempFolder } from '../support/daemon.js';
import { type Postgres, startPostgres } from '../support/postgres.js';
import { hasSystem } from '../support/system.js';
import { open } from './support/rig.js';

describe.skipIf(!hasSystem('postgres') || !hasSystem('openssl'))('PostgreSQL over TLS', () => {
  let folder = '';
  let trusting = '';
  let server: Postgres;

  beforeAll(async () => {
    folder = tempFolder();
    const tls = writeCertificate(folder);
    trusting = `sslmode=verify-full&sslrootcert=${encodeURIComponent(tls.cert)}`;
    server = await startPostgres({ tls });
  });

  afterAll(async () => {
    await server?.close();
    rmSync(folder, { recursive: true, force: true });
  });

  it('carries writes and notifications, also after a restart, and leaves no connection open', async () => {
    const url = await server.createDatabase();
    const near = await open(url.replace(/\?.*/, `?${trusting}`), systemClock);
    const far = await open(url.replace(/\?.*/, '?sslmode=no-verify'), systemClock);
    const mirror = await far.storage.mirror('test', '');
    await near.store.set('k', 1);
    await expect.poll(() => mirror.get('k')).toBe(1);
    await server.stop();
    await server.start();
    await near.store.set('k', 2);
    await expect.poll(() => mirror.get('k')).toBe(2);
    await Promise.all([near.storage.close(), far.storage.close()]);
    const connections = "SELECT pid FROM pg_stat_activity WHERE application_name = 'natterd'";
    await expect.poll(() => server.query(url, connections)).toEqual([]);
  });

  it('names the mend for each fault', async () => {
    const [url] = (await server.createDatabase()).split('?') as [string];
    for (const [location, text] of [
      [url, /no encryption.*Add \?sslmode=verify-full/],
      [`${url}?sslmode=verify-full`, /self.signed.*sslrootcert/],
      [`${url.replace('127.0.0.1', 'localhost')}?${trusting}`, /does not match.*host that the certificate names/],
      [`${url}?${trusting}.missing`, /ENOENT.*absolute path/],
    ] as const) {
      await expect(open(location)).rejects.toMatchObject({ name: 'StoreError', message: expect.stringMatching(text) });
    }
  });
});
