import type { Duplex } from 'node:stream';
import type { RawData, WebSocket } from 'ws';
import type { Chat } from './chat.js';
import type { Logins } from './login.js';
import type { Ref } from './page/frames.js';
import { decode, type Hello, parseRef, parseRequest } from './parse.js';
import type { Presence } from './presence.js';
import { Refusal } from './refusal.js';
import { channelNamed, serveRequest, speak } from './requests.js';
import type { Session } from './room.js';
import { Wire } from './wire.js';

/** The parts of the server that every connection uses. */
export interface House {
  readonly chat: Chat;
  readonly presence: Presence;
  readonly logins: Logins;
}

const POLICY_VIOLATION = 1008;
/** Frames past the rate limit in one period: up to the first number each gets its own error; at the second it ends. */
const ANSWERED_EXCESS = 200;
const FATAL_EXCESS = 10_000;

/** One connection, from the upgrade to its end: reads frames, and keeps to the limits on time and rate. */
export class Visit {
  readonly wire: Wire;
  session: Session | undefined;
  #frames = 0;
  #periodEnds = 0;
  #unansweredPings = 0;
  readonly #helloTimer: NodeJS.Timeout;

  constructor(
    private readonly house: House,
    ws: WebSocket,
    socket: Duplex,
    private readonly address: string,
  ) {
    const { chat, presence } = house;
    const { log } = chat.context;
    this.wire = new Wire(
      ws,
      socket,
      () => chat.config.limits.unsentBytes,
      () => log.warn(this.#who(), 'dropped a client that reads too slowly (limits.unsentBytes)'),
    );
    this.#helloTimer = setTimeout(
      () => this.#refuse(new Refusal('hello-timeout', 'no hello came in time'), undefined),
      chat.config.limits.helloTimeout,
    );
    ws.on('message', (data, binary) => this.#receive(data, binary));
    ws.on('pong', () => {
      this.#unansweredPings = 0;
    });
    ws.on('error', (error) => log.debug({ ...this.#who(), reason: error.message }, 'a client broke the protocol'));
    ws.on('close', () => {
      this.wire.closing = true;
      clearTimeout(this.#helloTimer);
      if (this.session) presence.close(this.session);
    });
  }

  /** Pings, or ends a connection that has not answered for too long. It counts beats, so a stall here drops nobody. */
  beat(): void {
    const { pingEvery, pingTimeout } = this.house.chat.config;
    if (this.#unansweredPings * pingEvery >= pingTimeout) {
      this.wire.terminate();
      return;
    }
    this.#unansweredPings++;
    if (!this.wire.closing) this.wire.ws.ping();
  }

  #who(): object {
    return { address: this.address, user: this.session?.person.sender.name };
  }

  /** How many frames this one is past the rate limit. */
  #excess(): number {
    const { rateLimit } = this.house.chat.config;
    if (rateLimit === false || !this.session) return 0;
    const now = performance.now();
    if (now >= this.#periodEnds) {
      this.#periodEnds = now + rateLimit.per;
      this.#frames = 0;
    }
    return ++this.#frames - rateLimit.frames;
  }

  #tooFast(): Refusal {
    const wait = Math.max(1, Math.ceil(this.#periodEnds - performance.now()));
    return new Refusal('rate-limited', 'too many frames: this one was dropped', wait);
  }

  #receive(data: RawData, binary: boolean): void {
    if (this.wire.closing) return;
    const { chat, presence } = this.house;
    const { session } = this;
    const excess = this.#excess();
    if (excess > ANSWERED_EXCESS) {
      if (session && excess >= FATAL_EXCESS) presence.expel(session, 'rate-limited', 'far too many frames');
      return;
    }
    let ref: Ref | undefined;
    try {
      if (binary) throw new Refusal('bad-frame', 'send JSON in text frames, not binary ones');
      const fields = decode(data.toString(), chat.config.limits.nesting);
      ref = parseRef(fields);
      if (excess > 0) throw this.#tooFast();
      if (!session && fields.type !== 'hello') throw new Refusal('hello-first', 'the first frame must be a hello');
      const request = parseRequest(fields, chat.context.limits);
      if (!session) this.#greet(request as Hello);
      else if (request.type === 'message') speak(chat, session, request, ref, fields);
      else {
        serveRequest(chat, presence, session, request, fields);
        if (ref !== undefined) this.wire.send({ type: 'ack', ref, id: 'id' in request ? request.id : undefined });
      }
    } catch (err) {
      if (!(err instanceof Refusal)) chat.context.log.error({ err, ...this.#who() }, 'could not serve a frame');
      this.#refuse(err instanceof Refusal ? err : new Refusal('internal', 'the server failed; see its log'), ref);
    }
  }

  #greet(hello: Hello): void {
    const { chat, presence, logins } = this.house;
    const { who, proof } = logins.admit(hello, this.address);
    const rooms = [...new Set(hello.channels ?? chat.channels.keys())]
      .map((name) => channelNamed(chat, name))
      .filter((room) => presence.mayEnter(who, room));
    clearTimeout(this.#helloTimer);
    const link = { wire: this.wire, proof, extras: hello.extras === true, everywhere: hello.channels === undefined };
    this.session = presence.open(who, link, rooms);
    presence.describe(this.session);
  }

  /** Before the welcome, every error ends the connection. */
  #refuse({ code, message: detail, retryAfter }: Refusal, ref: Ref | undefined): void {
    this.wire.send({ type: 'error', code, detail, ref, retryAfter });
    if (this.session) return;
    this.house.chat.context.log.debug({ address: this.address, code }, 'turned a client away');
    this.wire.close(POLICY_VIOLATION, code);
  }
}
