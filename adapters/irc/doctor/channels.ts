import type { Finding } from 'natterd';
import { matchesWildcards } from '../claims.js';
import { keyedChannel } from '../config.js';
import { asciiLower, type Line, lastParam } from '../connection/line.js';
import { ask, type Login } from './login.js';

export interface Channel {
  readonly name: string;
  readonly key?: string | undefined;
}

/** What was learnt of a listed channel. */
export type Verdict =
  | { readonly state: 'in' | 'unknown'; readonly text: string }
  | { readonly state: 'out' | 'silenced' | 'alone'; readonly finding: Finding };

/** A running daemon, as WHOIS shows it. */
export interface Daemon {
  readonly mask: string;
  /** Its modes in each channel that the server shows it in, by folded name. */
  readonly channels: ReadonlyMap<string, string>;
  /** Which of its channels the server would show: secret ones too, the public ones, or perhaps none. */
  readonly shown: 'all' | 'public' | 'unsure';
}

const CHECK_NAME = 'Check the name in "channels"';
const LOG_IN = 'Log the bot in to an account, with "sasl" or "nickserv"';

/** By the numeric that refuses a join. Those that pass by themselves are warnings. */
const REFUSALS: Readonly<Record<string, Finding>> = {
  403: { problem: 'the server has no such channel', mend: CHECK_NAME },
  405: { problem: 'the bot is in too many channels', mend: 'List fewer in "channels"' },
  437: { problem: 'it is unavailable for now', mend: 'Try again later', warning: true },
  439: { problem: 'the server throttles joins', mend: 'Try again later', warning: true },
  448: { problem: 'the server forbids it', mend: CHECK_NAME },
  470: {
    problem: 'the server forwards the bot to another channel',
    mend: "List that one, or ask the channel's operators",
  },
  471: { problem: 'it is full', mend: 'Have an operator raise its limit (+l)' },
  473: {
    problem: 'it is invite-only',
    mend: 'Have an operator add an exception for the bot (+I), or invite the bot while it is running',
  },
  474: { problem: 'the bot is banned', mend: 'Have an operator lift the ban (-b)' },
  476: { problem: 'the server refuses the name', mend: CHECK_NAME },
  477: { problem: 'it is for registered users only', mend: LOG_IN },
  479: { problem: 'the server refuses the name', mend: CHECK_NAME },
  480: { problem: 'it throttles joins or needs TLS', mend: 'Try again later, with TLS', warning: true },
  489: { problem: 'it is for TLS users only', mend: "Use the server's TLS port, usually 6697" },
  520: { problem: 'it is for server operators only', mend: 'Remove it from "channels"' },
  926: { problem: 'the network forbids it', mend: 'Remove it from "channels"' },
};
const MOST_IN_ONE_JOIN = 10;
/** How long services get to voice the bot after it has joined. */
const VOICE_WAIT = 1000;

function keyRefusal({ name, key }: Channel): Finding {
  if (key) return { problem: 'its key is wrong', mend: 'Ask an operator for the present one' };
  return { problem: 'it needs a key', mend: `To give it, ${keyedChannel(name)}` };
}

/** A join creates a channel that does not exist, so a misspelt name looks like success. */
function alone(name: string, presence: string): Verdict {
  const [, beforeKey] = /^(.+?)[:=]./.exec(name) ?? [];
  const mend = beforeKey ? `If the name ends in a key, ${keyedChannel(beforeKey)}` : CHECK_NAME;
  const problem = `${presence}, but is alone there, so its join may have created the channel`;
  return { state: 'alone', finding: { problem, mend, warning: true } };
}

/** Whoever creates a channel becomes its operator. */
const mayBeFounder = (modes: string): boolean => /[qo]/.test(modes);

/** Finds out whether the bot gets into channels, and whether it may speak there. */
export class ChannelChecks {
  constructor(
    private readonly login: Login,
    private readonly loggedIn: boolean,
  ) {}

  #about(name: string, line: Line, index = 1): boolean {
    const { isupport } = this.login.session;
    return isupport.fold(line.params[index] ?? '') === isupport.fold(name);
  }

  /** The end of the names, which follows a join, or the numeric that refused it. */
  #answerTo(name: string): Line | undefined {
    const answers = ({ command }: Line): boolean => command === '366' || command === '475' || command in REFUSALS;
    return this.login.lines.find((line) => answers(line) && this.#about(name, line));
  }

  /** Joins the first of these channels that have no answer yet, as many as one line takes. */
  async #joinSome(channels: readonly Channel[]): Promise<void> {
    const { session } = this.login;
    const most = Number(/\bJOIN:(\d+)/.exec(session.isupport.get('TARGMAX') ?? '')?.[1]) || MOST_IN_ONE_JOIN;
    const batch = channels.filter(({ name }) => !this.#answerTo(name)).slice(0, Math.min(most, MOST_IN_ONE_JOIN));
    // A JOIN's keys belong to its first channels.
    const list = (part: keyof Channel): string =>
      batch
        .toSorted((one, other) => Number(!one.key) - Number(!other.key))
        .flatMap((channel) => channel[part] || [])
        .join(',');
    while (batch.length > 1 && Buffer.byteLength(list('name') + list('key')) > 400) batch.pop();
    const answered = (): boolean => batch.every(({ name }) => this.#answerTo(name));
    await ask(session, `JOIN ${list('name')} ${list('key')}`.trimEnd(), answered);
  }

  /** Joins the channels, until `hasTime` says no. */
  async join(channels: readonly Channel[], hasTime: () => boolean): Promise<void> {
    const waiting = (): Channel[] => channels.filter(({ name }) => !this.#answerTo(name));
    for (let before = Number.POSITIVE_INFINITY; hasTime() && waiting().length > 0 && waiting().length < before; ) {
      before = waiting().length;
      await this.#joinSome(channels);
    }
  }

  /** The verdict after `join`. Only if `thorough` does it ask whether the bot may speak. */
  async afterJoin(channel: Channel, thorough: boolean): Promise<Verdict> {
    const answer = this.#answerTo(channel.name);
    if (!answer) return { state: 'unknown', text: 'no answer to the join came in time' };
    if (answer.command !== '366') {
      const { problem, ...rest } = REFUSALS[answer.command] ?? keyRefusal(channel);
      const finding = { ...rest, problem: `cannot join: ${problem} (${answer.command})` };
      return { state: 'out', finding };
    }
    if (this.#members(channel.name).length === 1 && mayBeFounder(this.#ownModes(channel.name)))
      return alone(channel.name, 'joined');
    if (!thorough) return { state: 'in', text: 'joined; there was no time to ask whether the bot may send' };
    const modes = await this.#modesOf(channel.name);
    const { session, lines } = this.login;
    if (this.loggedIn && modes?.includes('m') && !this.#ownModes(channel.name)) {
      await session.expect('a voice', () => this.#ownModes(channel.name) || undefined, VOICE_WAIT).catch(() => {});
    }
    const mask = lines.find((line) => line.command === 'JOIN' && session.isSelf(line.nick))?.prefix ?? '';
    return this.#maySpeak(channel.name, modes, { own: this.#ownModes(channel.name), mask }, 'joined');
  }

  /** The verdict without a join, which the running daemon would greet or relay. */
  async fromOutside(channel: Channel, { mask, channels, shown }: Daemon): Promise<Verdict> {
    const own = channels.get(this.login.session.isupport.fold(channel.name));
    if (own && mayBeFounder(own) && (await this.#sizeOf(channel.name)) === 1)
      return alone(channel.name, 'the running bot is in it');
    const modes = own ? '' : await this.#modesOf(channel.name);
    if (own !== undefined) return this.#maySpeak(channel.name, modes, { own, mask }, 'the running bot is in it');
    if (modes?.includes('k') && !channel.key) return { state: 'out', finding: keyRefusal(channel) };
    const obstacles = { k: keyRefusal(channel), i: REFUSALS[473], ...(!this.loggedIn && { R: REFUSALS[477] }) };
    const likely = (await this.#listEntry(channel.name, { mode: 'b', mask }))
      ? REFUSALS[474]
      : Object.entries(obstacles).find(([mode]) => modes?.includes(mode))?.[1];
    const certain = shown === 'all' || (shown === 'public' && modes !== undefined && !/[sp]/.test(modes));
    if (!certain && !likely) {
      return {
        state: 'unknown',
        text: 'the server does not tell whether the running bot is in it. Stop the bot to try a join',
      };
    }
    const problem = `the running bot is not ${certain ? '' : 'seen '}in it${likely ? `, perhaps because ${likely.problem}` : ''}`;
    const mend = likely?.mend ?? 'Look for "join refused" in its log, or stop it and run the doctor again';
    return { state: 'out', finding: { problem, mend, warning: !certain } };
  }

  /** LIST also counts the invisible members, whom NAMES hides from outsiders. */
  async #sizeOf(name: string): Promise<number> {
    const lines = await ask(this.login.session, `LIST ${name}`, ({ command }) => /^(?:323|263|4\d\d)$/.test(command));
    return Number(lines?.find((line) => line.command === '322' && this.#about(name, line))?.params[2]);
  }

  /** From the lists of names, of which a bouncer may send two. */
  #members(name: string): { modes: string; nick: string }[] {
    const { session, lines } = this.login;
    const names = lines.filter((line) => line.command === '353' && this.#about(name, line, 2));
    return [...new Set(names.flatMap((line) => lastParam(line).split(' ').filter(Boolean)))]
      .map((entry) => session.isupport.readMember(entry))
      .map(({ modes, rest }) => ({ modes, nick: rest.replace(/!.*/, '') }));
  }

  async #modesOf(name: string): Promise<string | undefined> {
    const ends = (line: Line): boolean => /^(?:324|4\d\d)$/.test(line.command) && this.#about(name, line);
    const last = (await ask(this.login.session, `MODE ${name}`, ends))?.at(-1);
    return last?.command === '324' ? last.params[2] : undefined;
  }

  /** From the list of names, and from what services have granted since. */
  #ownModes(name: string): string {
    const { session, lines } = this.login;
    const { isupport } = session;
    const listed = this.#members(name).find(({ nick }) => session.isSelf(nick));
    const granted = lines
      .filter((line) => line.command === 'MODE' && this.#about(name, line, 0))
      .flatMap(({ params: [target = '', letters = '', ...rest] }) => isupport.readModes(target, letters, rest))
      .filter(
        ({ mode, set, parameter }) => set && isupport.memberModes.includes(mode) && session.isSelf(parameter ?? ''),
      );
    return (listed?.modes ?? '') + granted.map(({ mode }) => mode).join('');
  }

  /** The entry of the channel's lists that mutes this mask. */
  async #muteOf(name: string, ownMask: string): Promise<string | undefined> {
    const mute = this.login.session.isupport.muteFor(ownMask);
    // Where a mute is a plain ban, the join has shown that there is none.
    return mute.mode === 'b' && mute.mask === ownMask ? undefined : this.#listEntry(name, mute);
  }

  /** The entry of one of the channel's lists that matches this mask. */
  async #listEntry(name: string, { mode, mask }: { mode: string; mask: string }): Promise<string | undefined> {
    const { session } = this.login;
    const ends = (line: Line): boolean => /^(?:368|729|4\d\d)$/.test(line.command) && this.#about(name, line);
    const entries = (await ask(session, `MODE ${name} +${mode}`, ends)) ?? [];
    return entries
      .flatMap(({ command, params }) => ({ 367: params[2], 728: params[3] })[command] ?? [])
      .find((entry) => matchesWildcards(asciiLower(entry), asciiLower(mask)));
  }

  async #maySpeak(
    name: string,
    modes: string | undefined,
    { own, mask }: { own: string; mask: string },
    presence: string,
  ): Promise<Verdict> {
    if (own) return { state: 'in', text: `${presence}, may send${/[qaoh]/.test(own) ? ' and kick' : ''}` };
    const silenced = (why: string, mend: string): Verdict => ({
      state: 'silenced',
      finding: { problem: `${presence}, but may not send: ${why}`, mend },
    });
    if (modes === undefined) return { state: 'in', text: `${presence}; the server does not show its modes` };
    if (modes.includes('m')) return silenced('it is moderated (+m)', 'Have an operator or ChanServ voice the bot (+v)');
    if (modes.includes('M') && !this.loggedIn) return silenced('only registered users may (+M)', LOG_IN);
    const mute = await this.#muteOf(name, mask);
    if (mute) return silenced(`${mute} mutes the bot`, 'Have an operator remove that entry');
    return { state: 'in', text: `${presence}, may send` };
  }
}
