import type { Duplex } from 'node:stream';
import type { RawData, WebSocket } from 'ws';
import { handleMessage, handlePress, handleUpload, type Received } from '../inbound/handle-message.js';
import { handleChange, handleComplete, handleHistory, handleRequest } from '../inbound/handle-request.js';
import { decode, type Hello, parseRef, parseRequest, type Request } from '../inbound/parse-request.js';
import { RequestError } from '../inbound/request-error.js';
import { channelNamed } from '../inbound/room-access.js';
import { FrameWriter } from '../outbound/frame-writer.js';
import type { Ref } from '../page/frames.js';
import type { Session } from '../state/room.js';
import type { ServerDependencies } from './server-dependencies.js';

const POLICY_VIOLATION = 1008;
/** Frames past the rate limit in one period: up to the first number each gets its own error; at the second it ends. */
const ANSWERED_EXCESS = 200;
const FATAL_EXCESS = 10_000;

/** One connection, from the upgrade to its end: reads frames, and keeps to the limits on time and rate. */
export class ServerSocket {
  readonly writer: FrameWriter;
  session: Session | undefined;
  #frames = 0;
  #periodEnds = 0;
  #unansweredPings = 0;
  readonly #helloTimer: NodeJS.Timeout;

  constructor(
    private readonly parts: ServerDependencies,
    ws: WebSocket,
    socket: Duplex,
    private readonly address: string,
  ) {
    const { chat, presence } = parts;
    const { log } = chat.context;
    this.writer = new FrameWriter(
      ws,
      socket,
      () => chat.config.limits.unsentBytes,
      () => log.warn(this.#who(), 'dropped a client that reads too slowly (limits.unsentBytes)'),
    );
    this.#helloTimer = setTimeout(
      () => this.#refuse(new RequestError('hello-timeout', 'no hello came in time'), undefined),
      chat.config.limits.helloTimeout,
    );
    ws.on('message', (data, binary) => this.#receive(data, binary));
    ws.on('pong', () => {
      this.#unansweredPings = 0;
    });
    ws.on('error', (error) => log.debug({ ...this.#who(), reason: error.message }, 'a client broke the protocol'));
    ws.on('close', () => {
      this.writer.closing = true;
      clearTimeout(this.#helloTimer);
      if (!this.session) return;
      parts.uploads.cancel(this.session);
      presence.close(this.session);
    });
  }

  /** Pings, or ends a connection that has not answered for too long. It counts beats, so a stall here drops nobody. */
  heartbeat(): void {
    const { pingEvery, pingTimeout } = this.parts.chat.config;
    if (this.#unansweredPings * pingEvery >= pingTimeout) {
      this.writer.terminate();
      return;
    }
    this.#unansweredPings++;
    if (!this.writer.closing) this.writer.ws.ping();
  }

  #who(): object {
    return { address: this.address, user: this.session?.person.sender.name };
  }

  /** How many frames this one is past the rate limit. */
  #excess(): number {
    const { rateLimit } = this.parts.chat.config;
    if (rateLimit === false || !this.session) return 0;
    const now = performance.now();
    if (now >= this.#periodEnds) {
      this.#periodEnds = now + rateLimit.per;
      this.#frames = 0;
    }
    return ++this.#frames - rateLimit.frames;
  }

  #tooFast(): RequestError {
    const wait = Math.max(1, Math.ceil(this.#periodEnds - performance.now()));
    return new RequestError('rate-limited', 'too many frames: this one was dropped', wait);
  }

  #receive(data: RawData, binary: boolean): void {
    if (this.writer.closing) return;
    const { chat, presence } = this.parts;
    const { session } = this;
    const excess = this.#excess();
    if (excess > ANSWERED_EXCESS) {
      if (session && excess >= FATAL_EXCESS) presence.disconnect(session, 'rate-limited', 'far too many frames');
      return;
    }
    let ref: Ref | undefined;
    try {
      if (binary) throw new RequestError('bad-frame', 'send JSON in text frames, not binary ones');
      const fields = decode(data.toString(), chat.config.limits.nesting);
      ref = parseRef(fields);
      if (excess > 0) throw this.#tooFast();
      if (!session && fields.type !== 'hello') throw new RequestError('hello-first', 'the first frame must be a hello');
      const request = parseRequest(fields, chat.context.limits);
      if (!session) this.#handleHello(request as Hello);
      else this.#serve(session, request, { ref, raw: fields })?.catch((err: unknown) => this.#fail(err, ref));
    } catch (err) {
      this.#fail(err, ref);
    }
  }

  /** Gives a promise for a frame whose answer comes later. */
  #serve(session: Session, request: Request, frame: Received): Promise<void> | undefined {
    const { chat, presence, uploads } = this.parts;
    const { ref } = frame;
    if (request.type === 'message') handleMessage(chat, session, request, frame);
    else if (request.type === 'press') return handlePress(chat, session, request, frame);
    else if (request.type === 'upload') return handleUpload(chat, uploads, session, request, frame);
    else if (request.type === 'complete') {
      if (ref === undefined) throw new RequestError('bad-frame', 'ref: give one, as the values come in its ack');
      return handleComplete(chat, session, request).then((values) => this.writer.send({ type: 'ack', ref, values }));
    } else if (request.type === 'history') {
      if (ref === undefined) throw new RequestError('bad-frame', 'ref: give one, as the messages come in its ack');
      return handleHistory(chat, session, request, (page) => this.writer.send({ type: 'ack', ref, ...page }));
    } else if (request.type === 'edit' || request.type === 'delete' || request.type === 'reaction') {
      return handleChange(chat, session, request, frame);
    } else {
      handleRequest(chat, presence, session, request);
      if (ref !== undefined) this.writer.send({ type: 'ack', ref });
    }
    return undefined;
  }

  #fail(err: unknown, ref: Ref | undefined): void {
    if (err instanceof RequestError) this.#refuse(err, ref);
    else {
      this.parts.chat.context.log.error({ err, ...this.#who() }, 'could not serve a frame');
      this.#refuse(new RequestError('internal', 'the server failed; see its log'), ref);
    }
  }

  #handleHello(hello: Hello): void {
    const { chat, presence, logins } = this.parts;
    const { who, tokenHash } = logins.admit(hello, this.address);
    const rooms = [...new Set(hello.channels ?? chat.channels.keys())]
      .map((name) => channelNamed(chat, name))
      .filter((room) => presence.mayEnter(who, room));
    clearTimeout(this.#helloTimer);
    const options = {
      writer: this.writer,
      tokenHash,
      extras: hello.extras === true,
      allChannels: hello.channels === undefined,
    };
    this.session = presence.open(who, options, rooms);
    presence.describe(this.session);
  }

  /** Before the welcome, every error ends the connection. */
  #refuse({ code, message: detail, retryAfter }: RequestError, ref: Ref | undefined): void {
    this.writer.send({ type: 'error', code, detail, ref, retryAfter });
    if (this.session) return;
    this.parts.chat.context.log.debug({ address: this.address, code }, 'turned a client away');
    this.writer.close(POLICY_VIOLATION, code);
  }
}
