import { appendFileSync, mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import type { Writable } from 'node:stream';
import { describeError } from './describe-error.js';

/** Takes finished log lines: JSON, each ending in a line feed. */
export interface Destination {
  write(line: string): void;
}

/** How much may wait for a reader that has stopped reading. */
const BACKLOG_BYTES = 4 * 1024 * 1024;

function ignore(): void {}

function prettifier(): (line: string) => string {
  const { prettyFactory } = createRequire(import.meta.url)('pino-pretty') as typeof import('pino-pretty');
  const pretty = prettyFactory({ ignore: 'pid,hostname', translateTime: 'SYS:HH:MM:ss', singleLine: true });
  return (line) => {
    // Control characters from a chat stay escaped, so that they cannot steer the terminal.
    const harmless = line
      .replace(/\\(?:\\|[rbf]|u00[01][0-9a-f])/g, (code) => (code === '\\\\' ? code : `\\${code}`))
      .replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, '\ufffd');
    // Each further line of an entry is marked, so that no text in it can pass for an entry of its own.
    return `${pretty(harmless).trimEnd().replaceAll('\n', '\n  | ')}\n`;
  };
}

/**
 * Writes to a stream: JSON, or pretty lines on a terminal. A stream that is closed, full or not being read loses
 * lines and does no other harm.
 */
export function streamDestination(
  stream: Writable & { isTTY?: boolean },
  { pretty = stream.isTTY === true }: { pretty?: boolean } = {},
): Destination {
  if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
  let prettify: ((line: string) => string) | undefined;
  let dropped = 0;

  function put(line: string): void {
    if (pretty) prettify ??= prettifier();
    stream.write(prettify ? prettify(line) : line);
  }

  return {
    write(line: string): void {
      if (stream.writableLength > BACKLOG_BYTES) {
        dropped++;
        return;
      }
      if (dropped > 0) {
        const msg = 'log lines were dropped while nothing read them';
        put(`${JSON.stringify({ level: 40, time: Date.now(), dropped, msg })}\n`);
        dropped = 0;
      }
      put(line);
    },
  };
}

/**
 * Appends to a file, which it opens anew for each line, so that a rotation needs no signal and loses nothing. While the
 * file cannot be written, the lines go to `fallback`. Throws if that is so from the start.
 */
export function fileDestination(file: string, fallback: Destination): Destination {
  const append = (text: string): void => appendFileSync(file, text, { mode: 0o640 });
  try {
    mkdirSync(dirname(file), { recursive: true });
    append('');
  } catch (cause) {
    throw new Error(`the log cannot be written: ${describeError(cause)}. Check "log.file"`, { cause });
  }
  let failing = false;

  return {
    write(line: string): void {
      try {
        // A write that filled the disk may have left half a line.
        append(failing ? `\n${line}` : line);
        failing = false;
      } catch (error) {
        const msg = `log.file cannot be written, so the log goes on here: ${describeError(error)}`;
        if (!failing) fallback.write(`${JSON.stringify({ level: 50, time: Date.now(), msg })}\n`);
        failing = true;
        fallback.write(line);
      }
    },
  };
}
