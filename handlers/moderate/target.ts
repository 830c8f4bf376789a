import { AdapterError, type BaseEvent, type Bot, foldText, type Sender, trimName, type UserArgument } from 'natterd';
import { isCalled, type Speaker } from './speakers.js';

/** Why a command is not carried out, as a sentence for the moderator. */
export class Refusal extends Error {}

/** Whom a command is about. */
export interface Target {
  readonly sender: Sender;
  /** `absent` people are known from earlier or by their id. Of an `unknown` one there is only the name as typed. */
  readonly state: 'present' | 'absent' | 'unknown';
  /** The role that the platform's claims give them now, if it knows them. */
  readonly role: number;
}

/** What IRC's masks and extended bans are made of. */
const MASK = /[!*?:$]|.@/;
const MOST_WORDS_IN_NAME = 3;

/** Finds the people whom one moderator names in one channel. */
export class TargetFinder {
  constructor(
    private readonly bot: Bot,
    private readonly caller: BaseEvent,
    private readonly speakers: readonly Speaker[],
  ) {}

  /**
   * Finds someone whom the caller outranks, or throws a `Refusal`. A name with spaces may go on in `text`, and `rest`
   * is what remains of that.
   */
  async find(
    who: Pick<UserArgument, 'data' | 'typed' | 'ref'>,
    text: string,
    masks = false,
  ): Promise<{ target: Target; rest: string }> {
    const { data, typed = data, ref } = who;
    let target = (await this.#lookUp(ref ?? typed)) ?? (ref || typed === data ? undefined : await this.#lookUp(data));
    let rest = text;
    const words = ref === undefined ? text.split(' ').filter(Boolean) : [];
    for (let count = Math.min(words.length, MOST_WORDS_IN_NAME - 1); count > 0; count--) {
      const longer = await this.#lookUp(trimName([typed, ...words.slice(0, count)].join(' ')));
      if (!longer) continue;
      if (target && target.sender.id !== longer.sender.id) {
        throw new Refusal(
          `Do you mean ${target.sender.name} or ${longer.sender.name}? Use a mention, or double quotes.`,
        );
      }
      [target, rest] = [longer, words.slice(count).join(' ')];
      break;
    }
    if (!target && MASK.test(data) && !masks)
      throw new Refusal('Name one person: a mask or a claim could cover people of any role.');
    const name = MASK.test(data) ? typed : data;
    target ??= { sender: { id: ref ?? name, name }, state: 'unknown', role: 0 };
    await this.#checkRank(target);
    return { target, rest };
  }

  async #whois(name: string, place?: string): Promise<(Sender & { role: number; claims: readonly string[] }) | null> {
    try {
      return await this.bot.adapter(this.caller.adapter).whois(name, place);
    } catch (error) {
      if (!(error instanceof AdapterError)) throw error;
      if (error.code === 'unsupported') return null;
      throw new Refusal(`I did nothing, since I could not check the role of ${name}: ${error.message}`);
    }
  }

  async #lookUp(name: string): Promise<Target | undefined> {
    const { adapter, place } = this.caller;
    const named = await this.#whois(name, place);
    const speakers = named?.id === name ? [] : this.speakers.filter(({ sender }) => isCalled(sender, name));
    const ids = new Set([named ?? [], speakers.map(({ sender }) => sender)].flat().map(({ id }) => id));
    if (ids.size > 1)
      throw new Refusal(
        `Several people are called ${name}. Use a mention, or an id: ${[...ids].slice(0, 5).join(', ')}`,
      );
    const known = speakers[0]?.sender;
    const present = named ?? (known && known.id !== name ? await this.#whois(known.id, place) : null);
    if (present) {
      // A channel's own role map may lower someone, but some platforms act on the whole server.
      const role = Math.max(present.role, await this.bot.roles.of(adapter, present.claims));
      return { sender: present, state: 'present', role };
    }
    const sender = known ?? (/^\d+$/.test(name) ? await this.#whois(name) : null);
    return sender ? { sender, state: 'absent', role: 0 } : undefined;
  }

  /** The highest role that someone has, had when they left, or would have if they came back and logged in. */
  async #highestRole({ sender, state, role }: Target): Promise<number> {
    const { adapter, place } = this.caller;
    const seen = this.speakers.find((speaker) => speaker.sender.id === sender.id);
    const possible = seen && (seen.left || state !== 'present') ? [seen.claims] : [];
    if (state !== 'present') {
      const names = [sender.id, sender.id.toLowerCase(), foldText(sender.id)];
      const kinds = (await this.bot.roles.identities(adapter)).map((form) => form.split(':')[0]);
      const identities = [sender.identity ?? [], ...kinds.map((kind) => names.map((name) => `${kind}:${name}`))];
      possible.push(...[...new Set(identities.flat())].map((identity) => [identity]));
    }
    const roles = possible.flatMap((claims) => [place, undefined].map((at) => this.bot.roles.of(adapter, claims, at)));
    return Math.max(role, ...(await Promise.all(roles)));
  }

  async #isSelf({ sender, state }: Target): Promise<boolean> {
    const { name } = await this.bot.adapter(this.caller.adapter).status();
    if (state === 'unknown') return isCalled(sender, name) || isCalled(sender, this.bot.name);
    // Where ids are not names, someone may have copied the bot's name, and the bot may have a nickname.
    if (foldText(sender.id) === foldText(name)) return true;
    if (!sender.bot) return false;
    return isCalled(sender, name) || (await this.#whois(name, this.caller.place))?.id === sender.id;
  }

  async #checkRank(target: Target): Promise<void> {
    const { id, name } = target.sender;
    if (id === this.caller.sender.id) throw new Refusal('You cannot do that to yourself.');
    if (await this.#isSelf(target)) throw new Refusal('I will not do that to myself.');
    if ((await this.#highestRole(target)) >= this.caller.role)
      throw new Refusal(`${name} has a role at or above yours.`);
  }
}
