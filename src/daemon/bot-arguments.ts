type Code = (...parameters: never[]) => unknown;

export function requireFunction(what: string, value: unknown): Code {
  if (typeof value !== 'function') throw new TypeError(`${what}: the last argument must be a function`);
  return value as Code;
}

/** Reads `(options, fn)` or `(fn)`. A misspelt option is refused: `{ roles: 'admin' }` must not leave a command open. */
export function withOptions<Options extends object>(
  what: string,
  rest: unknown[],
  known: readonly string[],
): [Partial<Options>, Code] {
  const options = (rest.length > 1 ? (rest[0] ?? {}) : {}) as Partial<Options>;
  if (typeof options !== 'object') throw new TypeError(`${what}: the options must be an object`);
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new RangeError(`${what}: there is no option '${unknown}'; use ${known.join(', ')}`);
  return [options, requireFunction(what, rest.at(-1))];
}
