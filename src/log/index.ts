import { createRequire } from 'node:module';
import type { Log } from '../api/common-types.js';
import { type Destination, fileDestination, streamDestination } from './destination.js';
import { RecentProblems } from './recent-problems.js';
import type { Secrets } from './secrets.js';

export { type Destination, streamDestination } from './destination.js';
export { Secrets } from './secrets.js';

export interface LogOptions {
  level: string;
  secrets: Secrets;
  file?: string | undefined;
  /** Default: `file`, or else standard output. */
  destination?: Destination | undefined;
}

export interface DaemonLog extends Log {
  level: string;
  readonly problems: RecentProblems;
}

/** A pino log that masks secrets in the finished line. Setting `level` also changes that of its children. */
export function createLog({ level, secrets, file, destination }: LogOptions): DaemonLog {
  // Loaded on first use, which spares a handler that only imports the public API.
  const pino = createRequire(import.meta.url)('pino') as typeof import('pino');
  const standard = destination ?? streamDestination(process.stdout);
  const target = file === undefined || destination ? standard : fileDestination(file, standard);
  const problems = new RecentProblems();
  const log = pino(
    { level, serializers: { err: pino.stdSerializers.err, error: pino.stdSerializers.err } },
    {
      write(line: string): void {
        try {
          const masked = secrets.maskJson(line);
          target.write(masked);
          problems.add(masked);
        } catch {
          // A log that cannot be written has nowhere to say so, and must not fail the work that it describes.
        }
      },
    },
  );
  return Object.assign(log, { problems });
}
