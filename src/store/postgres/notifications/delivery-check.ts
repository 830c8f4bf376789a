import { randomBytes } from 'node:crypto';
import { setImmediate as nextTick } from 'node:timers/promises';
import type pg from 'pg';
import { StoreError } from '../../../api/errors.js';
import { within } from '../../../time/deadline.js';
import type { DedicatedConnection, Query } from '../connections.js';
import type { DatabaseUrl } from '../url.js';

const PATIENCE = 3000;

/**
 * Rejects unless a notification from another connection reaches this one while it is idle. A pooler in transaction mode
 * accepts LISTEN and then drops what arrives, so one node would never learn that another has revoked a role.
 */
export async function proveNotifications(
  connection: DedicatedConnection,
  other: Query,
  { name }: DatabaseUrl,
): Promise<void> {
  const channel = `natterd_check_${randomBytes(8).toString('hex')}`;
  let arrived = false;
  let hear = (_: pg.Notification): void => {};
  const arrival = new Promise<void>((resolve) => {
    hear = (notification) => {
      arrived ||= notification.channel === channel;
      if (arrived) resolve();
    };
  });
  connection.client.on('notification', hear);
  try {
    await connection.query(`LISTEN ${channel}`);
    await other(`NOTIFY ${channel}`);
    // If this process stood still, its timers fire before it reads its sockets.
    if (!(await within(PATIENCE, arrival))) await nextTick();
  } finally {
    connection.client.off('notification', hear);
  }
  await connection.query(`UNLISTEN ${channel}`);
  if (arrived) return;
  const mend = 'Connect to PostgreSQL directly, or set the pooler to session mode (pgbouncer: pool_mode = session)';
  throw new StoreError('unavailable', `The store ${name} passes on no notifications, which natterd needs. ${mend}`);
}
