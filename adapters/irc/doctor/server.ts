import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { AdapterError } from 'natterd';
import type { IrcConfig, Server } from '../config.js';
import type { Line } from '../connection/line.js';
import { prepareSocket } from '../connection/socket.js';
import { type Context, type Login, logIn } from './login.js';

const PROBE_TIMEOUT = 3000;
const USUAL_ANSWER = 2000;
const CERTIFICATE_MENDS: readonly [RegExp, string][] = [
  [/ALTNAME/, 'Use a host name that the certificate has, or set tls.servername'],
  [/SELF_SIGNED|UNABLE_TO_(?:GET|VERIFY)/, "To trust it, name its file or its authority's in tls.ca"],
];

export function addressOf({ host, port }: Server): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Resolves if the port completes a TLS handshake, or answers in plain IRC. It sends no login. */
export async function probe(context: Context, server: Server, config: IrcConfig = context.config): Promise<void> {
  const socket = (await prepareSocket(config, server, context.directory))();
  const timer = setTimeout(() => socket.destroy(new Error('ETIMEDOUT')), PROBE_TIMEOUT);
  socket.on('error', () => {}).on('end', () => socket.destroy(new Error('ECONNRESET')));
  try {
    await once(socket, server.secure ? 'secureConnect' : 'connect');
    if (server.secure) return;
    const [answer] = await once(socket.end('QUIT\r\n'), 'data');
    if (!/^(?:[:@]|ERROR|NOTICE|PING)/.test(String(answer))) throw new Error('that port does not speak IRC');
  } finally {
    clearTimeout(timer);
    socket.destroy();
  }
}

/** Servers hang up or stay silent when the client is wrong about TLS, so only trying the other way tells. */
function answersTheOtherWay(context: Context, server: Server): Promise<boolean> {
  return probe(context, { ...server, secure: !server.secure }, { ...context.config, tls: { verify: false } }).then(
    () => true,
    () => false,
  );
}

/** Rejects if the server is silent because of that mistake, which spares the wait for a time-out. */
async function watchSilence(context: Context, server: Server, isSilent: () => boolean): Promise<never> {
  await sleep(USUAL_ANSWER);
  if (isSilent() && (await answersTheOtherWay(context, server)) && isSilent()) throw new Error('it stays silent');
  return new Promise(() => {});
}

/** Explains a failure that came before the server had said anything in IRC. */
export async function reportUnreachable(context: Context, server: Server, error: Error, keys: string): Promise<void> {
  const address = addressOf(server);
  const cause = (error.cause ?? error) as NodeJS.ErrnoException;
  const code = cause.code ?? '';
  const certificateMend = CERTIFICATE_MENDS.find(([codes]) => codes.test(code))?.[1];
  if (certificateMend) return context.fail(address, `its certificate is refused (${cause.message})`, certificateMend);
  if (cause.syscall === 'bind') {
    return context.fail(address, `cannot connect from localAddress (${code})`, 'Set it to an address of this machine');
  }
  if (/ECONNREFUSED|ENOTFOUND|EAI_|UNREACH|CERT/.test(code)) return context.unreachable(address, cause, keys);

  if (!(await answersTheOtherWay(context, server))) {
    const mend = `Check ${keys}, and any firewall on the way`;
    context.fail(address, `no IRC server answers there (${error.message})`, mend);
  } else if (!server.secure) context.fail(address, 'that port expects TLS', 'Set "tls" to true');
  else context.fail(address, 'that port does not speak TLS', 'Use the TLS port, usually 6697, or set "tls" to false');
}

function reportReached({ ok }: Context, server: Server): void {
  const how = server.secure ? `with TLS${server.bySts ? ', as the server demands' : ''}` : 'without TLS';
  ok(addressOf(server), `connected ${how}`);
}

/** Connects and registers, and reports how that went. */
export async function checkServer(context: Context, server: Server, keys: string): Promise<Login | undefined> {
  const lines: Line[] = [];
  let waiting = true;
  try {
    const silence = watchSilence(context, server, () => waiting && lines.length === 0);
    const login = await Promise.race([logIn(context, server, lines), silence]).finally(() => {
      waiting = false;
    });
    reportReached(context, login.session.server);
    return login;
  } catch (thrown) {
    const error = thrown as Error;
    if (error instanceof AdapterError && error.code === 'fatal') context.fail('TLS', error.message, 'Check "tls"');
    else if (!lines.some(({ command, prefix }) => prefix || /^(?:ERROR|NOTICE|PING|CAP|\d{3})$/.test(command))) {
      await reportUnreachable(context, server, error, keys);
    } else {
      context.ok(addressOf(server), 'an IRC server answers');
      context.fail('login', ...explainRefusal(error));
    }
    return undefined;
  }
}

/** The daemon's own errors end in their mend where it has one, and speak of retries that the doctor does not make. */
function explainRefusal(error: Error): [problem: string, mend: string] {
  const text = error.message.replace(/\. The (?:next attempt|bot sends).*/, '');
  if (error instanceof AdapterError && error.code === 'forbidden') return [text, "Ask the network's staff to lift it"];
  const [, problem, mend] = /^(.*)\. ((?:Check|Change|Its services) .*)$/.exec(text) ?? [];
  return problem && mend ? [problem, mend] : [text, 'Check "password" and "sasl", and what the network requires'];
}
