import { isIP } from 'node:net';

/** What an address as people write it says about a server. */
export interface Address {
  readonly host: string;
  readonly port: number | undefined;
  /** It has the scheme `ircs://`, or a `+` before its port. */
  readonly demandsTls: boolean;
}

const ADDRESS = /^(?:(ircs?):\/\/)?(?:\[([^\]]+)\]|([^\s:/@#,[\]]+))(?::(\+?)(\d{1,5}))?\/?$/i;

/** Reads `host`, `host:6697`, `host:+6697`, `[::1]:6697` or `ircs://host:6697`. */
export function parseAddress(text: string): Address | undefined {
  if (isIP(text)) return { host: text, port: undefined, demandsTls: false };
  const [, scheme, bracketed, name, plus, digits] = ADDRESS.exec(text.trim()) ?? [];
  const host = name ?? (bracketed && isIP(bracketed) ? bracketed : undefined);
  const port = digits === undefined ? undefined : Number(digits);
  if (host === undefined || port === 0 || (port ?? 0) > 65_535) return undefined;
  return { host, port, demandsTls: scheme?.toLowerCase() === 'ircs' || plus === '+' };
}

export function isLoopback(host: string): boolean {
  return /^(?:localhost|::1|127(?:\.\d+){3})$/i.test(host);
}
