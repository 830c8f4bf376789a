import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { BoundedCache, ROLES } from 'natterd';
import { FIRST_RUN, GUEST_CLAIMS, userClaim } from '../claims.js';
import { guestsAllowed, onLoopback } from '../config.js';
import type { Hello } from '../inbound/parse-request.js';
import { RequestError } from '../inbound/request-error.js';
import type { Chat } from '../state/chat.js';
import type { PersonInfo, Session } from '../state/room.js';
import { fold, nameFault, skeletons } from '../state/user-names.js';

const FAILURE_WINDOW = 60_000;
const MOST_FAILURE_RECORDS = 50_000;
const FIRST_RUN_CLAIMS: readonly string[] = Object.freeze([FIRST_RUN]);

/** Digests have one length, so comparing them takes the same time for any token. */
function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** Decides who a `hello` is, and whether a connection may stay after a reload. */
export class Logins {
  #users = new Map<string, { name: string; tokenHash: Buffer }>();
  /** The skeletons of the bot's name and the users' names, which no guest may share. */
  #reserved = new Set<string>();
  readonly #failures = new BoundedCache<string, { count: number; until: number }>(MOST_FAILURE_RECORDS, {
    ttl: FAILURE_WINDOW,
  });
  readonly #linkToken: string;

  constructor(private readonly chat: Chat) {
    this.#linkToken = chat.context.remember(() => randomBytes(24).toString('base64url'));
    chat.context.secret(this.#linkToken);
    this.configure();
  }

  configure(): void {
    const users = Object.entries(this.chat.config.users ?? {});
    this.#users = new Map(users.map(([name, { token }]) => [fold(name), { name, tokenHash: digest(token) }]));
    this.#reserved = new Set([this.chat.bot.sender.name, ...users.map(([name]) => name)].flatMap(skeletons));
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

  /** Throws a `RequestError` for anyone who may not come in. */
  admit(hello: Hello, address: string): { who: PersonInfo; tokenHash: Buffer | undefined } {
    const tokenHash = hello.token ? digest(hello.token) : undefined;
    const who = tokenHash ? this.#authenticate(hello, tokenHash, address) : this.#guest(hello);
    this.#checkNameAndBan(who);
    if (this.chat.roster.lookAlikeOf(who)) throw new RequestError('name-taken', 'this name, or one like it, is in use');
    return { who, tokenHash };
  }

  /** Throws a `RequestError` if the config no longer admits this connection. */
  recheck({ person, tokenHash }: Session): void {
    const user = person.sender.identity ? this.#users.get(fold(person.sender.name)) : undefined;
    if (tokenHash && !(person.sender.identity ? user?.tokenHash.equals(tokenHash) : this.#isLink(tokenHash))) {
      throw new RequestError('bad-token', 'this token is no longer valid');
    }
    if (!tokenHash) this.#checkGuestsAllowed();
    this.#checkNameAndBan(person);
  }

  #checkNameAndBan(who: PersonInfo): void {
    const { identity, name } = who.sender;
    const theirs = skeletons(name);
    if (!identity && theirs.some((form) => this.#reserved.has(form))) {
      throw new RequestError('name-taken', 'this name, or one like it, is reserved: pick another, or give its token');
    }
    if (this.chat.roleOf(who) === ROLES.banned) throw new RequestError('banned', 'you are banned from this chat');
  }

  #checkGuestsAllowed(): void {
    if (!guestsAllowed(this.chat.config)) throw new RequestError('no-guests', 'this chat needs a name and its token');
  }

  #isLink(tokenHash: Buffer): boolean {
    const token = this.linkToken();
    return token !== undefined && timingSafeEqual(tokenHash, digest(token));
  }

  #anonymous(name: string, secret: string, claims: readonly string[]): PersonInfo {
    const fault = nameFault(name);
    if (fault) throw new RequestError('bad-name', fault);
    const key = `guest:${digest(JSON.stringify([claims, name, secret])).toString('base64url', 0, 18)}`;
    return { key, sender: { id: name, name }, claims };
  }

  #guest({ name = '', key = randomBytes(18).toString('base64url') }: Hello): PersonInfo {
    this.#checkGuestsAllowed();
    return this.#anonymous(name, key, GUEST_CLAIMS);
  }

  #authenticate({ name = 'owner', bot }: Hello, tokenHash: Buffer, address: string): PersonInfo {
    const user = this.#users.get(fold(name.slice(0, 128)));
    // Counting by name as well keeps one guesser from locking out everyone behind the same address.
    const counter = `${address} ${user?.name ?? ''}`;
    const now = performance.now();
    const failures = this.#failures.get(counter) ?? { count: 0, until: now + FAILURE_WINDOW };
    if (failures.count >= this.chat.config.limits.failedLogins) {
      throw new RequestError(
        'too-many-logins',
        'too many wrong tokens: wait a minute',
        Math.max(1, Math.ceil(failures.until - now)),
      );
    }
    if (user && timingSafeEqual(tokenHash, user.tokenHash)) {
      const identity = userClaim(user.name);
      const sender = { id: user.name, name: user.name, identity, ...(bot && { bot }) };
      return { key: identity, sender, claims: Object.freeze([identity]) };
    }
    if (this.#isLink(tokenHash)) return this.#anonymous(name, this.#linkToken, FIRST_RUN_CLAIMS);
    if (++failures.count === 1) this.#failures.set(counter, failures);
    if (failures.count === this.chat.config.limits.failedLogins) {
      this.chat.context.log.warn({ address, user: user?.name }, 'too many wrong tokens; refusing more for a minute');
    }
    throw new RequestError('bad-token', 'the name or the token is wrong');
  }
}
