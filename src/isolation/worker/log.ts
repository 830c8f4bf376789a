import type { Log } from '../../api/common-types.js';
import type { LogLevel } from '../main-thread/services.js';
import { notify } from './rpc.js';

/** A log whose lines the main thread writes, and so masks. */
export function remoteLog(bindings?: Record<string, unknown>): Log {
  const method =
    (level: LogLevel) =>
    (...args: unknown[]): void =>
      notify('log', [level, bindings, args]);
  return {
    trace: method('trace'),
    debug: method('debug'),
    info: method('info'),
    warn: method('warn'),
    error: method('error'),
    child: (fields) => remoteLog({ ...bindings, ...fields }),
  };
}

/** Turns what the handler prints into log lines, so that the process's output stays JSON. */
export function captureOutput(): void {
  for (const [stream, level] of [
    ['stdout', 'info'],
    ['stderr', 'warn'],
  ] as const) {
    process[stream].write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const text = (typeof chunk === 'string' ? chunk : Buffer.from(chunk).toString()).trimEnd();
      if (text !== '') notify('log', [level, undefined, [{ stream }, '%s', text]]);
      const written = rest.at(-1);
      if (typeof written === 'function') process.nextTick(written, null);
      return true;
    };
  }
}
