export type { JobEntry } from './job-table.js';
export type { OutboxRow, StoredOutbox } from './outbox-table.js';
export type { SharedDatabase } from './postgres/shared-database.js';
export { openStorage, type Storage } from './storage.js';
export { exportStore } from './transfer/export.js';
export { importStore } from './transfer/import.js';
