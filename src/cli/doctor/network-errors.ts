import type { Finding } from '../../api/doctor.js';
import { describeError } from '../../log/describe-error.js';

/** By an error's code or text. `KEYS` stands for the keys of the config that hold the address. */
const CAUSES: readonly [RegExp, problem: string, mend: string][] = [
  [/ENOTFOUND|EAI_/, 'the name is not found in DNS', "Check KEYS, and this machine's DNS"],
  [/ECONNREFUSED/, 'nothing listens on that port', 'Check KEYS, and that the server runs'],
  [/E(?:HOST|NET)UNREACH/, 'there is no route to that host', "Check KEYS, and this machine's network"],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|wrong version number/, 'that port does not speak TLS', 'Check KEYS'],
  [
    /CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/,
    'its certificate is out of date',
    "Have it renewed, or set this machine's clock",
  ],
  [/ALTNAME_INVALID/, 'its certificate is for another name', 'Check KEYS against the name in the certificate'],
  [
    /SELF_SIGNED|UNABLE_TO_(?:GET|VERIFY)/,
    'its certificate is not signed by an authority that this machine trusts',
    "Name the authority's certificate file in the environment variable NODE_EXTRA_CA_CERTS",
  ],
  [
    /TIME_?D?OUT|TimeoutError|timed out|did not answer in time/,
    'there is no answer',
    'Check KEYS, and any firewall on the way',
  ],
  [
    /ECONNRESET|EPIPE|UND_ERR_SOCKET/,
    'the server closed the connection',
    'Check KEYS, and whether the port expects TLS',
  ],
];

/** Libraries wrap the system's error, and a host with several addresses gives one for each. */
function traceOf(error: unknown, depth = 0): string {
  if (!(error instanceof Error) || depth > 5) return '';
  const inner = [error.cause, ...(error instanceof AggregateError ? error.errors : [])];
  const own = `${error.name} ${(error as NodeJS.ErrnoException).code} ${error.message}`;
  return [own, ...inner.map((cause) => traceOf(cause, depth + 1))].join(' ');
}

export function explainNetworkError(error: unknown, keys: string): Finding {
  const trace = traceOf(error);
  const [, problem = describeError(error), mend = 'Check KEYS'] = CAUSES.find(([sign]) => sign.test(trace)) ?? [];
  return { problem, mend: mend.replace('KEYS', () => keys) };
}
