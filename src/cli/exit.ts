import { within } from '../time/deadline.js';

/** Exit codes. */
export const OK = 0;
export const FAILED = 1;
export const BAD_INPUT = 2;

/** How long a slow reader gets to take the last lines. */
const FLUSH = 500;

function flushed(stream: NodeJS.WriteStream): Promise<unknown> | undefined {
  return stream.writableLength > 0 ? new Promise((resolve) => stream.write('', resolve)) : undefined;
}

/** Ends the process, whatever timers and sockets a plugin has left open. */
export async function exit(code: number): Promise<never> {
  await within(FLUSH, Promise.all([process.stdout, process.stderr].map(flushed)));
  process.exit(code);
}
