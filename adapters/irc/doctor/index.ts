import type { Finding, Judgement } from 'natterd';
import { channelsOf, serversOf } from '../config.js';
import { asciiLower, type Line, lastParam } from '../connection/line.js';
import { PROTECTED_NICK } from '../connection/nickserv.js';
import { passwordsIn } from '../connection/on-connect-passwords.js';
import { splitStatusTarget } from '../connection/status-target.js';
import { nickChoices } from '../state/own-nick.js';
import { type Channel, ChannelChecks, type Daemon, type Verdict } from './channels.js';
import { ask, type Context, type Login } from './login.js';
import { addressOf, checkServer, probe, reportUnreachable } from './server.js';

/** At the usual pace each query takes a second, so with many channels the last ones must go without. */
const QUERY_TIME = 14_000;

/** Logs in to the first server that lets it. The other fallbacks only have to answer. */
async function connect(context: Context): Promise<Login | undefined> {
  let login: Login | undefined;
  const probes: Promise<void>[] = [];
  for (const [index, server] of serversOf(context.config).entries()) {
    const keys = index === 0 ? '"host" and "port"' : '"fallbackServers"';
    if (!login) login = await checkServer(context, server, keys);
    else {
      const reached = (): void => context.ok(addressOf(server), 'the fallback answers');
      probes.push(probe(context, server).then(reached, (error) => reportUnreachable(context, server, error, keys)));
    }
  }
  await Promise.all(probes);
  return login;
}

/** Tells whether the connection is logged in to an account. */
async function checkAccount({ config, ok, fail, skip }: Context, login: Login, ownNick: boolean): Promise<boolean> {
  if (config.sasl) ok('login', 'SASL accepts it');
  if (config.onConnect.length > 0) skip('onConnect', 'not sent, since its lines may speak');
  // Some networks take the server password as an account's.
  if (!config.nickserv) return login.lines.some(({ command }) => command === '900' || command === '903');
  const { service, command } = config.nickserv;
  if (!ownNick && !command.includes('$account')) {
    skip('login', `${service} would need the bot's own nick, which is not free to take`);
    return false;
  }
  await login.nickServ.start();
  const { failure } = login.nickServ;
  if (!failure) ok('login', `${service} accepts it`);
  else {
    const mend = failure.refused ? 'Check nickserv.account and nickserv.password' : 'Check nickserv.service';
    fail('login', `${service} ${failure.refused ? 'refuses it' : 'does not answer'}: ${failure.cause}`, mend);
  }
  return !failure;
}

async function whoisOf({ session }: Login, names: string): Promise<Line[]> {
  return (await ask(session, `WHOIS ${names}`, ({ command }) => /^(?:318|40[12]|263)$/.test(command))) ?? [];
}

/** A user's modes in each channel that a WHOIS shows, by folded name. */
function channelsIn(whois: readonly Line[], { session: { isupport } }: Login): Map<string, string> {
  const entries = whois.flatMap((line) => (line.command === '319' ? lastParam(line).split(' ').filter(Boolean) : []));
  return new Map(
    entries.map((entry) => {
      const symbols = isupport.audienceOf(entry);
      return [isupport.fold(entry.slice(symbols.length)), isupport.readMember(symbols).modes];
    }),
  );
}

/** Some user modes hide a user's channels. The daemon has those that the server gave this connection, and the config's. */
async function mayHideChannels({ config }: Context, { session }: Login): Promise<boolean> {
  const answer = (await ask(session, `MODE ${session.self.nick}`, ({ command }) => command === '221'))?.at(-1);
  return !answer || config.onConnect.length > 0 || /[ipI]/.test(`${answer.params[1]}${config.modes ?? ''}`);
}

/** Reports on a nick that the connection got. */
async function checkOwnNick({ config, ok, warn }: Context, login: Login, nick: string): Promise<void> {
  // The doubled name has the services answer, which they do after any notice about the nick.
  if (!config.nickserv) await whoisOf(login, 'NickServ NickServ');
  if (login.nickServ.nickProtected) warn(`nick ${nick}`, PROTECTED_NICK.problem, PROTECTED_NICK.mend);
  else ok('nick', `connected as ${nick}`);
}

/** Reports on the nick. If a daemon may be on the network, gives what the server shows of it. */
async function checkNick(context: Context, login: Login): Promise<Daemon | undefined> {
  const { session, lines } = login;
  const { config, name, running, ok, warn, fail } = context;
  const [nick = ''] = nickChoices(config, name);
  const shown = nick.slice(0, session.isupport.number('NICKLEN', 64));
  const invalid = lines.find(({ command }) => command === '432');
  if (invalid && !running) {
    fail('nick', `the server refuses ${nick} (${lastParam(invalid)})`, 'Change "nick"');
    return undefined;
  }
  if (!running && session.isSelf(shown)) {
    await checkOwnNick(context, login, shown);
    return undefined;
  }
  const whois = await whoisOf(login, shown);
  const holder = whois.find(({ command }) => command === '311');
  const isBot = holder !== undefined && (lastParam(holder) === config.realName || session.isSelf(shown));
  if (running && isBot) ok('nick', `the running bot has ${shown}`);
  else if (running && !holder)
    warn(
      'nick',
      `the running bot is not online as ${shown}`,
      'Read its log: it may be disconnected, or renamed for want of a login',
    );
  else {
    const mend = isBot ? 'Unless that is this bot, change "nick"' : 'Change "nick", or the bot will take another';
    warn('nick', `${shown} is in use${isBot ? ' by a bot like this one' : ''}`, mend);
  }
  if (!running && !isBot) return undefined;
  const channels = channelsIn(isBot ? whois : [], login);
  const daemon = { mask: `${shown}!${holder?.params[2]}@${holder?.params[3]}`, channels };
  // Behind a bouncer, the doctor and the daemon are one user.
  if (isBot && session.isSelf(shown)) return { ...daemon, shown: 'all' };
  const visible = isBot && (channels.size > 0 || !(await mayHideChannels(context, login)));
  return { ...daemon, shown: visible ? 'public' : 'unsure' };
}

/** ZNC outlasts the doctor's QUIT, and would stay in the channels that it was not in `before`. */
async function leaveJoined(
  { session, lines }: Login,
  before: ReadonlyMap<string, string>,
  listed: readonly Channel[],
): Promise<void> {
  const fold = (name = ''): string => session.isupport.fold(name);
  const joined = lines
    .filter(({ command, nick }) => command === 'JOIN' && session.isSelf(nick))
    .map(({ params }) => fold(params[0]));
  const names = listed.map(({ name }) => name).filter((name) => joined.includes(fold(name)) && !before.has(fold(name)));
  // ZNC has a pace of its own.
  for (const name of names) session.write(`PART ${name} :natterd doctor`);
}

async function checkChannels(context: Context, login: Login, deadline: number): Promise<Map<string, Verdict>> {
  const { config, name } = context;
  const { session } = login;
  const daemon = await checkNick(context, login);
  const loggedIn = await checkAccount(context, login, session.isSelf(nickChoices(config, name)[0] ?? ''));
  const checks = new ChannelChecks(login, loggedIn);
  const channels = channelsOf(config);
  const hasTime = (): boolean => performance.now() < deadline;
  if (channels.length === 0) context.warn('channels', 'none is listed', 'Add one to "channels", such as "#lab"');
  const before = !daemon && session.behindZnc ? await whoisOf(login, session.self.nick) : [];
  if (!daemon) await checks.join(channels, hasTime);

  const verdicts = new Map<string, Verdict>();
  for (const channel of channels) {
    let verdict: Verdict = { state: 'unknown', text: 'there was no time left to ask' };
    if (!daemon) verdict = await checks.afterJoin(channel, hasTime());
    else if (hasTime()) verdict = await checks.fromOutside(channel, daemon);
    // A line of `onConnect` may log in or fetch an invitation.
    if (!daemon && verdict.state === 'out' && config.onConnect.length > 0) {
      verdict = { state: 'out', finding: { ...verdict.finding, warning: true } };
    }
    verdicts.set(asciiLower(channel.name), verdict);
    if ('text' in verdict) context[verdict.state === 'in' ? 'ok' : 'skip'](channel.name, verdict.text);
    else if (verdict.state === 'silenced') {
      context.cannotSend(
        channel.name,
        verdict.finding,
        (target) => splitStatusTarget(target).name === asciiLower(channel.name),
      );
    } else {
      const { problem, mend, warning } = verdict.finding;
      context[warning ? 'warn' : 'fail'](channel.name, problem, mend);
    }
  }
  if (before.some(({ command }) => command === '311')) await leaveJoined(login, channelsIn(before, login), channels);
  return verdicts;
}

/** Why no `account:` key can match on this network, if so. */
async function withoutAccounts({ config }: Context, { session }: Login): Promise<Finding | undefined> {
  if (config.accounts === false && !session.hasCap('account-tag')) {
    return { problem: '"accounts" is false, so the bot never learns an account', mend: 'Remove "accounts"' };
  }
  if (config.accounts || config.sasl || config.nickserv) return undefined;
  const online = (await ask(session, 'ISON NickServ', ({ command }) => command === '303'))?.at(-1);
  if (online && /nickserv/i.test(lastParam(online))) return undefined;
  const mend = "Name the person's host instead, as in 'mask:*!*@host.example'";
  // Some networks have accounts under a service of another name.
  const able = session.isupport.get('WHOX') !== undefined || ['account-tag', 'account-notify'].some(session.hasCap);
  if (!able) return { problem: 'this server has no accounts, so it never matches', mend };
  const problem = 'this network has no NickServ, so perhaps nobody can log in';
  return { problem, mend: `${mend}, or set "accounts" to true if it has another service`, warning: true };
}

function checkRoles(context: Context, login: Login): Promise<void> {
  const { memberModes } = login.session.isupport;
  let accounts: Promise<Finding | undefined> | undefined;
  return context.checkRoles((key) => {
    if (key.startsWith('account:')) {
      accounts ??= withoutAccounts(context, login);
      return accounts;
    }
    if (!key.startsWith('mode:') || memberModes.includes(key.slice('mode:'.length))) return undefined;
    const known = [...memberModes].map((mode) => `mode:${mode}`).join(', ');
    return { problem: "this server's members never have that mode", mend: `Write one of ${known}` };
  });
}

function checkPlaces(context: Context, verdicts: ReadonlyMap<string, Verdict>): Promise<void> {
  const listed = channelsOf(context.config).map(({ name }) => asciiLower(name));
  return context.checkPlaces((target, { sends }): Judgement => {
    if (target.startsWith('@')) return 'skip';
    const { name } = splitStatusTarget(target);
    if (!listed.includes(name)) return { problem: 'the bot does not join it', mend: `Add "${name}" to "channels"` };
    const verdict = verdicts.get(name);
    if (!verdict || verdict.state === 'unknown') return 'skip';
    return verdict.state === 'out' || (verdict.state === 'silenced' && sends) ? verdict.finding : undefined;
  });
}

export async function doctor(context: Context): Promise<void> {
  const { config, name } = context;
  const deadline = performance.now() + QUERY_TIME;
  const names = [name, config.nick ?? []].flat();
  for (const line of config.onConnect) for (const password of passwordsIn(line, names)) context.secret(password);
  const login = await connect(context);
  let verdicts = new Map<string, Verdict>();
  try {
    if (login) {
      verdicts = await checkChannels(context, login, deadline);
      await checkRoles(context, login);
    } else for (const channel of channelsOf(config)) context.skip(channel.name, 'not checked');
  } finally {
    await checkPlaces(context, verdicts);
    await login?.session.quit('natterd doctor');
  }
}
