export type { StoreHealth } from './health.js';
export type { JobEntry } from './jobs.js';
export type { OutboxRow, StoredOutbox } from './outbox.js';
export type { Cluster } from './postgres/cluster.js';
export type { Storage, StorageOptions } from './storage.js';
export { openStorage } from './storage.js';
export type { TransferCounts } from './transfer/format.js';
export { exportStore, importStore } from './transfer/index.js';
