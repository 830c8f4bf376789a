import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { ROLES } from 'natterd';
import type { Chat } from './chat.js';
import { FIRST_RUN, GUEST_CLAIMS, userClaim } from './claims.js';
import { onLoopback } from './config.js';
import { fold, looks, nameFault } from './names.js';
import type { Hello } from './parse.js';
import { Refusal } from './refusal.js';
import type { Identity, Session } from './room.js';

const FAILURE_WINDOW = 60_000;
const MOST_FAILURE_RECORDS = 50_000;
const FIRST_RUN_CLAIMS: readonly string[] = Object.freeze([FIRST_RUN]);

/** Digests have one length, so comparing them takes the same time for any token. */
function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** Decides who a `hello` is, and whether a connection may stay after a reload. */
export class Logins {
  #users = new Map<string, { name: string; proof: Buffer }>();
  /** The looks of the bot's name and the users'. */
  #reserved = new Set<string>();
  readonly #failures = new Map<string, { count: number; until: number }>();
  readonly #linkToken: string;

  constructor(private readonly chat: Chat) {
    this.#linkToken = chat.context.remember(() => randomBytes(24).toString('base64url'));
    chat.context.secret(this.#linkToken);
    this.configure();
  }

  configure(): void {
    const users = Object.entries(this.chat.config.users ?? {});
    this.#users = new Map(users.map(([name, { token }]) => [fold(name), { name, proof: digest(token) }]));
    this.#reserved = new Set([this.chat.bot.sender.name, ...users.map(([name]) => name)].flatMap(looks));
  }

  /** The token of the sign-in link, while there is no owner and only this machine can reach the adapter. */
  linkToken(): string | undefined {
    const { config, context } = this.chat;
    const direct = onLoopback(config) && !config.origins?.length && !config.proxies?.length;
    return direct && !context.hasOwner() ? this.#linkToken : undefined;
  }

  isUser(name: string): boolean {
    return this.#users.has(fold(name));
  }

  /** Throws a `Refusal` for anyone who may not come in. */
  admit(hello: Hello, address: string): { who: Identity; proof: Buffer | undefined } {
    const proof = hello.token ? digest(hello.token) : undefined;
    const who = proof ? this.#prove(hello, proof, address) : this.#guest(hello);
    this.#checkStanding(who);
    if (this.chat.roster.rival(who)) throw new Refusal('name-taken', 'this name, or one like it, is in use');
    return { who, proof };
  }

  /** Throws a `Refusal` if the config no longer admits this connection. */
  review({ person, proof }: Session): void {
    const user = person.sender.identity ? this.#users.get(fold(person.sender.name)) : undefined;
    if (proof && !(person.sender.identity ? user?.proof.equals(proof) : this.#isLink(proof))) {
      throw new Refusal('bad-token', 'this token is no longer valid');
    }
    if (!proof) this.#checkGuestsAllowed();
    this.#checkStanding(person);
  }

  #checkStanding(who: Identity): void {
    const { identity, name } = who.sender;
    const theirs = looks(name);
    if (!identity && theirs.some((look) => this.#reserved.has(look))) {
      throw new Refusal('name-taken', 'this name, or one like it, is reserved: pick another, or give its token');
    }
    if (this.chat.roleOf(who) === ROLES.banned) throw new Refusal('banned', 'you are banned from this chat');
  }

  #checkGuestsAllowed(): void {
    const { config } = this.chat;
    if (!(config.guests ?? onLoopback(config))) throw new Refusal('no-guests', 'this chat needs a name and its token');
  }

  #isLink(proof: Buffer): boolean {
    const token = this.linkToken();
    return token !== undefined && timingSafeEqual(proof, digest(token));
  }

  #unproved(name: string, secret: string, claims: readonly string[]): Identity {
    const fault = nameFault(name);
    if (fault) throw new Refusal('bad-name', fault);
    const key = `guest:${digest(JSON.stringify([claims, name, secret])).toString('base64url', 0, 18)}`;
    return { key, sender: { id: name, name }, claims };
  }

  #guest({ name = '', key = randomBytes(18).toString('base64url') }: Hello): Identity {
    this.#checkGuestsAllowed();
    return this.#unproved(name, key, GUEST_CLAIMS);
  }

  #prove({ name = 'owner', bot }: Hello, proof: Buffer, address: string): Identity {
    const user = this.#users.get(fold(name.slice(0, 128)));
    // Counting by name as well keeps one guesser from locking out everyone behind the same address.
    const counter = `${address} ${user?.name ?? ''}`;
    const now = performance.now();
    const last = this.#failures.get(counter);
    const failures = last && last.until > now ? last : { count: 0, until: now + FAILURE_WINDOW };
    if (failures.count >= this.chat.config.limits.failedLogins) {
      throw new Refusal('too-many-logins', 'too many wrong tokens: wait a minute', Math.ceil(failures.until - now));
    }
    if (user && timingSafeEqual(proof, user.proof)) {
      const identity = userClaim(user.name);
      const sender = { id: user.name, name: user.name, identity, ...(bot && { bot }) };
      return { key: identity, sender, claims: Object.freeze([identity]) };
    }
    if (this.#isLink(proof)) return this.#unproved(name, this.#linkToken, FIRST_RUN_CLAIMS);
    this.#countFailure(counter, failures);
    if (failures.count === this.chat.config.limits.failedLogins) {
      this.chat.context.log.warn({ address, user: user?.name }, 'too many wrong tokens; refusing more for a minute');
    }
    throw new Refusal('bad-token', 'the name or the token is wrong');
  }

  #countFailure(counter: string, failures: { count: number; until: number }): void {
    if (++failures.count === 1) this.#failures.delete(counter);
    this.#failures.set(counter, failures);
    for (const [oldest, { until }] of this.#failures) {
      if (until > performance.now() && this.#failures.size <= MOST_FAILURE_RECORDS) break;
      this.#failures.delete(oldest);
    }
  }
}
