export type { JobEntry } from './job-table.js';
export type { OutboxRow, StoredOutbox } from './outbox-table.js';
export type { SharedDatabase } from './postgres/shared-database.js';
export type { Storage, StorageOptions } from './storage.js';
export { openStorage } from './storage.js';
export type { StoreHealth } from './transactions/health.js';
export { exportStore } from './transfer/export.js';
export type { TransferCounts } from './transfer/format.js';
export { importStore } from './transfer/import.js';
