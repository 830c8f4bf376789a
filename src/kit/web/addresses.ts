import ipaddr from 'ipaddr.js';

const GLOBAL_UNICAST = ipaddr.parseCIDR('2000::/3');
/** On a network without IPv4, DNS gives every IPv4 host an address in this range (RFC 6052). */
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');

/** The address that a packet ends up at: the IPv4 one, where an IPv6 address only stands for it. */
function destination(text: string): ipaddr.IPv4 | ipaddr.IPv6 {
  const address = ipaddr.process(text);
  const translated = address.kind() === 'ipv6' && address.match(NAT64);
  return translated ? ipaddr.fromByteArray(address.toByteArray().slice(-4)) : address;
}

/** Tunnels such as 6to4 and Teredo have ranges of their own, so they are not public, whatever they embed. */
export function isPublic(text: string): boolean {
  if (!ipaddr.isValid(text)) return false;
  const address = destination(text);
  return address.range() === 'unicast' && (address.kind() === 'ipv4' || address.match(GLOBAL_UNICAST));
}

/** Whether the list names this host, or an address or range that holds the host's address. */
export function isAllowed(host: string, text: string, allow: readonly string[]): boolean {
  if (!ipaddr.isValid(text)) return false;
  const address = destination(text);
  return allow.some((entry) => {
    if (ipaddr.isValid(entry)) return destination(entry).toNormalizedString() === address.toNormalizedString();
    if (!ipaddr.isValidCIDR(entry)) return entry.toLowerCase() === host.replace(/\.$/, '');
    const range = ipaddr.parseCIDR(entry);
    return range[0].kind() === address.kind() && address.match(range);
  });
}
