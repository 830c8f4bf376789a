export type { JobEntry } from '../store/index.js';
export { cron } from './cron.js';
export { JobRunner } from './runner.js';
export { after, every } from './timers.js';
