export { type CronProgress, cron } from './cron.js';
export { JobRunner } from './job-runner.js';
export { after, every } from './timers.js';
