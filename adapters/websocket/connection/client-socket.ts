import { type AdapterContext, AdapterError, type Log } from 'natterd';
import { WebSocket } from 'ws';
import type { Config } from '../config.js';
import { parseRemote, type RemoteFrame } from '../inbound/parse-server-frame.js';
import type { ClientFrame, HelloFrame } from '../page/frames.js';
import { readPem } from './pem-files.js';

/** The server's answer to a frame with a `ref`. */
export type Answer = Extract<RemoteFrame, { type: 'ack' | 'error' }>;

/** A server's frames are larger than a client's: they carry history and members. */
const LARGEST_FRAME = 16 * 1024 * 1024;
const CLOSE_TIMEOUT = 1000;
const TOO_BIG = 1009;

/** Refusals of a hello that no retry can mend, and what does. */
const MENDS = new Map([
  ['bad-token', 'check "name" and "token"'],
  ['no-guests', 'set "name" and "token" to a user of that server, with the token in .env'],
  ['bad-name', 'change "name"'],
  ['unknown-channel', 'check "channels"'],
  ['banned', "ask that server's owner"],
]);

/** Client mode's socket: the hello, heartbeats, and frames that wait for their answer. */
export class ClientSocket {
  readonly #ws: WebSocket;
  readonly #waiting = new Map<string, { at: number; resolve(answer: Answer): void; reject(error: Error): void }>();
  readonly #heartbeat: NodeJS.Timeout;
  #refs = 0;
  /** Elapsed time, counted in heartbeats. A stall of this process counts as one, so it causes no time-out. */
  #elapsed = 0;
  /** When the first of the unanswered pings went out, or 0. */
  #pinged = 0;
  /** Why the connection ended, or is about to. */
  #failure: Error | undefined;
  /** Resolves, with the cause, when the socket has closed. */
  readonly ended: Promise<Error>;

  constructor(
    context: Pick<AdapterContext<Config>, 'config' | 'directory' | 'signal'> & { log: Pick<Log, 'warn'> },
    url: string,
    hello: HelloFrame,
    receive: (frame: Exclude<RemoteFrame, Answer>) => void,
  ) {
    const { config, signal, log } = context;
    const options = { maxPayload: LARGEST_FRAME, closeTimeout: CLOSE_TIMEOUT, perMessageDeflate: false };
    const ws = new WebSocket(url, { ...options, ca: readPem(context.directory, 'ca', config.tls?.ca) });
    this.#ws = ws;
    let welcomed = false;
    const deadline = setTimeout(
      () => this.#fail(new Error(`${url} sent no welcome in time`)),
      config.limits.helloTimeout,
    );
    const abort = (): void => this.close('stopping');
    signal.addEventListener('abort', abort, { once: true });
    this.#heartbeat = setInterval(() => this.#onHeartbeat(config.pingEvery, config.pingTimeout), config.pingEvery);

    ws.on('open', () => this.send(hello));
    ws.on('pong', () => {
      this.#pinged = 0;
    });
    ws.on('error', (cause) => this.#fail(new Error(`${url}: ${cause.message}`, { cause })));
    ws.on('message', (data) => {
      const frame = parseRemote(data.toString());
      if (!frame) return;
      if (frame.type === 'welcome') {
        welcomed = true;
        clearTimeout(deadline);
      }
      if (frame.type !== 'ack' && frame.type !== 'error') receive(frame);
      else if (this.#settle(frame) || frame.type === 'ack') return;
      else if (welcomed) log.warn({ code: frame.code, detail: frame.detail }, 'the server reports an error');
      else {
        const text = `${url} refused the bot (${frame.code}: ${frame.detail})`;
        const mend = MENDS.get(frame.code);
        this.#fail(mend ? new AdapterError('fatal', `${text}: ${mend}`) : new Error(text));
      }
    });
    this.ended = new Promise((resolve) => {
      ws.on('close', (code, reason) => {
        clearTimeout(deadline);
        clearInterval(this.#heartbeat);
        signal.removeEventListener('abort', abort);
        this.#failure ??= new Error(`the server closed the connection (${`${code} ${reason}`.trim()})`);
        // Sent again, the same frame would end every new connection too.
        if (code === TOO_BIG)
          this.#settle({ type: 'error', code: 'too-large', detail: 'the frame is too large', ref: undefined });
        // Answers reach the outbox first: once it hears of the loss, it sends again whatever is still open.
        setImmediate((failure) => {
          resolve(failure);
          for (const { reject } of this.#waiting.values()) reject(this.#gone());
          this.#waiting.clear();
        }, this.#failure);
      });
    });
  }

  send(frame: ClientFrame): void {
    if (this.#ws.readyState === WebSocket.OPEN) this.#ws.send(JSON.stringify(frame));
  }

  /** Rejects if the connection ends first. */
  request(frame: ClientFrame): Promise<Answer> {
    if (this.#ws.readyState !== WebSocket.OPEN) return Promise.reject(this.#gone());
    const ref = String(++this.#refs);
    this.send({ ...frame, ref });
    return new Promise((resolve, reject) => this.#waiting.set(ref, { at: this.#elapsed, resolve, reject }));
  }

  close(reason: string): void {
    this.#ws.close(1000, [...reason].slice(0, 30).join(''));
  }

  #gone(): AdapterError {
    return new AdapterError('disconnected', 'the link to the server is down', { cause: this.#failure });
  }

  /** An error without a `ref`, from a server that echoes none, is taken for the only frame that waits. */
  #settle(answer: Answer): boolean {
    const ref = answer.ref ?? (this.#waiting.size === 1 ? [...this.#waiting.keys()][0] : undefined) ?? '';
    this.#waiting.get(ref)?.resolve(answer);
    return this.#waiting.delete(ref);
  }

  #onHeartbeat(period: number, timeout: number): void {
    this.#elapsed += period;
    const now = this.#elapsed;
    for (const [ref, { at, reject }] of this.#waiting) {
      if (now - at < timeout + period) break;
      this.#waiting.delete(ref);
      reject(new AdapterError('timeout', 'the server did not answer'));
    }
    if (this.#pinged !== 0 && now - this.#pinged >= timeout) this.#fail(new Error('the server answers no pings'));
    else if (this.#ws.readyState === WebSocket.OPEN) {
      this.#pinged ||= now;
      this.#ws.ping();
    }
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#ws.terminate();
  }
}
