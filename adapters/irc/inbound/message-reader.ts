import { addressLength, type IrcEvents, prefixLength, ROLES } from 'natterd';
import type { Line } from '../connection/line.js';
import type { Session } from '../connection/session.js';
import { statusTarget } from '../connection/status-target.js';
import type { Roster } from '../state/roster.js';
import { CtcpAnswers, parseDcc } from './ctcp.js';
import type { EventPublisher, Source } from './event-publisher.js';
import type { HistoryFilter } from './history-filter.js';
import { type FindMember, parseCtcp, parseText } from './parse-text.js';

/** Turns others' PRIVMSG and NOTICE lines into events. */
export class MessageReader {
  readonly #answers: CtcpAnswers;

  constructor(
    private readonly session: Session,
    private readonly roster: Roster,
    private readonly history: HistoryFilter,
    private readonly publisher: EventPublisher,
  ) {
    this.#answers = new CtcpAnswers(session);
  }

  read(line: Line): void {
    const { session } = this;
    const { isupport } = session;
    const [to, raw] = line.params;
    if (to === undefined || raw === undefined || line.prefix === '') return;
    const audience = isupport.audienceOf(to);
    const name = to.slice(audience.length);
    const channel = isupport.isChannel(name) ? name : undefined;
    // A broadcast, as to `$*.example.org`, is no private message. A server may write the bot as `nick@server`.
    if (channel === undefined && !session.isSelf(to.replace(/[!@%].*/, ''))) {
      session.context.log.debug(
        { to, from: line.prefix },
        'passed over a line that is for no channel and not for the bot',
      );
      return;
    }
    const key = channel === undefined ? '' : isupport.fold(channel);
    if (this.history.predates(key, line)) return;

    const person = this.publisher.personOf(line);
    const notice = line.command === 'NOTICE';
    const ctcp = parseCtcp(raw);
    if (ctcp && (ctcp.type !== 'ACTION' || notice)) {
      const dcc = ctcp.type === 'DCC' ? parseDcc(ctcp.text) : undefined;
      const data: IrcEvents['irc:ctcp'] = { ...ctcp, response: notice, ...(dcc && { dcc }) };
      this.publisher.publish(line, person, channel, 'none', (source) => {
        if (!notice && session.context.roleOf(source.claims, source) > ROLES.banned)
          this.#answers.answer(line.nick, ctcp.type, ctcp.text);
        return { kind: 'irc:ctcp', data, ...limitedTo(audience, source) };
      });
      return;
    }

    const meta = { action: ctcp !== undefined, data: audience ? { audience } : undefined };
    const packet = parseText(ctcp?.text ?? raw, memberFinder(session, this.roster, key), meta);
    const { msgid: id, '+reply': reply, '+draft/reply': draftReply } = line.tags;
    const replyTo = reply || draftReply || undefined;
    const priority = !notice && (channel === undefined || this.#mayBeCommand(packet.text)) ? 'command' : 'chat';
    this.publisher.publish(line, person, channel, priority, (source) => ({
      kind: notice ? 'notice' : 'message',
      packet,
      id: id || undefined,
      replyTo,
      ...limitedTo(audience, source),
    }));
  }

  #mayBeCommand(text: string): boolean {
    const { self, context } = this.session;
    return prefixLength(text, context.prefix) > 0 || addressLength(text, [self.nick]) > 0;
  }
}

/** Moves a message for some of a channel's members to their own place, and hides it from relays and archives. */
function limitedTo(audience: string, source: Source): Source {
  if (audience === '') return source;
  const { target, targetName } = source;
  return {
    ...source,
    target: statusTarget(audience, target),
    targetName: audience + targetName,
    parent: target,
    hidden: true,
  };
}

/** A packet can stay in the message cache for long, so this function keeps no reference to the line or the session. */
function memberFinder({ isupport, self }: Session, roster: Roster, key: string): FindMember {
  return (word) => {
    const id = isupport.fold(word);
    if (id === self.id) return self;
    return roster.channels.get(key)?.members.has(id) ? roster.users.get(id) : undefined;
  };
}
