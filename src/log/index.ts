import { createRequire } from 'node:module';
import type { Log } from '../api/common-types.js';
import { type Destination, streamDestination } from './destination.js';
import type { Secrets } from './secrets.js';

export { type Destination, streamDestination } from './destination.js';
export { Secrets } from './secrets.js';

export interface LogOptions {
  level: string;
  secrets: Secrets;
  /** Default: standard output. */
  destination?: Destination | undefined;
}

/** A pino log that masks secrets in the finished line. Setting `level` also changes that of its children. */
export function createLog({ level, secrets, destination }: LogOptions): Log & { level: string } {
  // Loaded on first use, which spares a handler that only imports the public API.
  const pino = createRequire(import.meta.url)('pino') as typeof import('pino');
  const target = destination ?? streamDestination(process.stdout);
  return pino(
    { level, serializers: { err: pino.stdSerializers.err, error: pino.stdSerializers.err } },
    {
      write(line: string): void {
        try {
          target.write(secrets.maskJson(line));
        } catch {
          // A log that cannot be written has nowhere to say so, and must not fail the work that it describes.
        }
      },
    },
  );
}
