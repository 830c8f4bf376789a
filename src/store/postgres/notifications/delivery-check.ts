import { randomBytes } from 'node:crypto';
import { setImmediate as nextTick } from 'node:timers/promises';
import type pg from 'pg';
import { StoreError } from '../../../api/errors.js';
import { waitUntil } from '../../../time/deadline.js';
import type { DedicatedConnection, Query } from '../connections.js';
import type { DatabaseUrl } from '../url.js';

const TIMEOUT = 3000;

/**
 * Rejects unless a notification from another connection reaches this one while it is idle. A pooler in transaction mode
 * accepts LISTEN and then drops what arrives, so one node would never learn that another has revoked a role.
 */
export async function checkNotifications(listener: DedicatedConnection, other: Query, url: DatabaseUrl): Promise<void> {
  const channel = `natterd_check_${randomBytes(8).toString('hex')}`;
  let arrived = false;
  const receive = (notification: pg.Notification): void => {
    arrived ||= notification.channel === channel;
  };
  listener.client.on('notification', receive);
  await listener.query(`LISTEN ${channel}`);
  await other(`NOTIFY ${channel}`);
  // If this process stood still, its timers fire before it reads its sockets.
  if (!(await waitUntil(TIMEOUT, () => arrived))) await nextTick();
  listener.client.off('notification', receive);
  await listener.query(`UNLISTEN ${channel}`);
  if (arrived) return;
  const mend = 'Connect to PostgreSQL directly, or set the pooler to session mode (pgbouncer: pool_mode = session)';
  throw new StoreError('unavailable', `The store ${url.name} passes on no notifications, which natterd needs. ${mend}`);
}
