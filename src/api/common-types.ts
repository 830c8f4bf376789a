/** Any value that survives `JSON.stringify` and `JSON.parse`. */
export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json | undefined };

/** Milliseconds, or text such as `'90s'`, `'1h30m'` or `'40d'`. */
export type Duration = number | string;

export type Awaitable<T> = T | Promise<T>;

/** What every registration gives back. Unloading a handler cancels all of its registrations. */
export interface Registration {
  cancel(): void;
}

/** `log.info('text')`, or `log.warn({ err, place }, 'text')`. */
export interface LogMethod {
  (message: string): void;
  (fields: object, message?: string): void;
}

/** A log that masks the config's secrets. */
export interface Log {
  trace: LogMethod;
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  child(fields: Record<string, unknown>): Log;
}
