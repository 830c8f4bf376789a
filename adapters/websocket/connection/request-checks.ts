import type { IncomingHttpHeaders } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { type Config, hostOf, onLoopback } from '../config.js';

/** The checks on an HTTP request, before any frame. */
export interface RequestChecks {
  /** Why a request with this `Host` is refused. A name that the config does not know may be a DNS rebinding. */
  hostFault(headers: IncomingHttpHeaders): string | undefined;
  /** Why a page from this `Origin` may not connect. Programs send none. */
  originFault(headers: IncomingHttpHeaders): string | undefined;
  isProxy(peer: string): boolean;
  /** The address that limits count by: the nearest hop that is no listed proxy. */
  clientAddress(peer: string, headers: IncomingHttpHeaders): string;
}

function urlOf(text: string): URL | undefined {
  return URL.canParse(text) ? new URL(text) : undefined;
}

function family(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 6 ? 'ipv6' : 'ipv4';
}

/** An IPv4 address as it is; for IPv6 its /64, as one customer holds all of that. */
export function addressGroup(address: string): string {
  const plain = address.replace(/^::ffff:(?=\d+\.)|%.*/gi, '');
  if (isIP(plain) !== 6) return plain;
  const [head = [], tail = []] = new URL(`http://[${plain}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => (half ? half.split(':') : []));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return `${groups.slice(0, 4).join(':')}::/64`;
}

export function createRequestChecks(config: Config): RequestChecks {
  const listed = (config.origins ?? []).map((origin) => new URL(origin));
  const names = new Set(['localhost', hostOf(config).toLowerCase(), ...listed.map((url) => url.hostname)]);
  const proxies = new BlockList();
  for (const entry of config.proxies ?? []) {
    const [address = '', bits] = entry.split('/');
    if (bits === undefined) proxies.addAddress(address, family(address));
    else proxies.addSubnet(address, Number(bits), family(address));
  }
  const isProxy = (peer: string): boolean => Boolean(config.proxies?.length) && proxies.check(peer, family(peer));

  return {
    isProxy,
    hostFault({ host = '' }: IncomingHttpHeaders): string | undefined {
      const name = (/^[\w.:[\]-]+$/.test(host) && urlOf(`http://${host}`)?.hostname) || '';
      const literal = isIP(name.replace(/^\[|\]$/g, '')) !== 0;
      if (names.has(name) || (literal && (!onLoopback(config) || /^(?:127\.|\[::1\])/.test(name)))) return undefined;
      return 'This host name is not allowed. Add the chat\'s public address to "origins" in the adapter\'s config.';
    },
    originFault({ origin, host }: IncomingHttpHeaders): string | undefined {
      if (origin === undefined || listed.some((url) => url.origin === origin)) return undefined;
      // A listed host is held to its listed scheme and port, whatever Host the proxy passes on.
      const own = urlOf(`${config.tls ? 'https' : 'http'}://${host}`);
      if (own?.origin === origin && !listed.some((url) => url.host === own.host)) return undefined;
      return 'Pages from this origin may not connect. Add it to "origins" in the adapter\'s config.';
    },
    clientAddress(peer: string, headers: IncomingHttpHeaders): string {
      // Each proxy appends to the list, so all that lies left of the last untrusted entry can be forged by the client.
      const hops = String(headers['x-forwarded-for'] ?? '').split(',');
      let address = peer;
      while (isProxy(address)) {
        const hop = hops.pop()?.trim() ?? '';
        if (isIP(hop) === 0) break;
        address = hop;
      }
      return addressGroup(address);
    },
  };
}
