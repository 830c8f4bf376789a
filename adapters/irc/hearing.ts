import { type IrcEvents, ROLES } from 'natterd';
import { CtcpAnswers, parseDcc } from './ctcp.js';
import type { Line } from './line.js';
import type { Link } from './link.js';
import { type FindMember, parseCtcp, parseText } from './parse.js';
import type { Replay } from './replay.js';
import type { Reporter } from './reporter.js';
import type { Roster } from './roster.js';

/** Turns others' PRIVMSG and NOTICE lines into events. */
export class Hearing {
  readonly #answers: CtcpAnswers;

  constructor(
    private readonly link: Link,
    private readonly roster: Roster,
    private readonly replay: Replay,
    private readonly reporter: Reporter,
  ) {
    this.#answers = new CtcpAnswers(link);
  }

  hear(line: Line): void {
    const { link } = this;
    const { network } = link;
    const [to, raw] = line.params;
    if (to === undefined || raw === undefined || line.prefix === '') return;
    const audience = network.audienceOf(to);
    const name = to.slice(audience.length);
    const channel = network.isChannel(name) ? name : undefined;
    const key = channel === undefined ? '' : network.fold(channel);
    if (this.replay.predates(key, line)) return;

    const person = this.reporter.personOf(line);
    const notice = line.command === 'NOTICE';
    const ctcp = parseCtcp(raw);
    if (ctcp && (ctcp.type !== 'ACTION' || notice)) {
      const dcc = ctcp.type === 'DCC' ? parseDcc(ctcp.text) : undefined;
      const data: IrcEvents['irc:ctcp'] = { ...ctcp, response: notice, ...(dcc && { dcc }) };
      this.reporter.report(line, person, channel, 'trifle', (source) => {
        if (!notice && link.context.roleOf(source.claims, source) > ROLES.banned)
          this.#answers.answer(line.nick, ctcp.type, ctcp.text);
        return { kind: 'irc:ctcp', data, ...source };
      });
      return;
    }

    const meta = { action: ctcp !== undefined, data: audience ? { audience } : undefined };
    const packet = parseText(ctcp?.text ?? raw, finder(link, this.roster, key), meta);
    const { msgid: id, '+reply': reply, '+draft/reply': draftReply } = line.tags;
    const replyTo = reply || draftReply || undefined;
    const stake = !notice && (channel === undefined || this.#mayBeCommand(packet.text)) ? 'command' : 'chat';
    this.reporter.report(line, person, channel, stake, ({ target, targetName, sender, claims }) => ({
      kind: notice ? 'notice' : 'message',
      target,
      targetName,
      sender,
      claims,
      packet,
      id: id || undefined,
      replyTo,
      raw: line,
    }));
  }

  #mayBeCommand(text: string): boolean {
    const { self, context } = this.link;
    return text.startsWith(context.prefix) || text.startsWith('@') || this.link.isSelf(text.slice(0, self.nick.length));
  }
}

/** A packet can sit in the cache for long, so this holds on to neither the line nor the link. */
function finder({ network, self }: Link, roster: Roster, key: string): FindMember {
  return (word) => {
    const id = network.fold(word);
    if (id === self.id) return self;
    return roster.channels.get(key)?.members.has(id) ? roster.users.get(id) : undefined;
  };
}
