import type { IrcEvents } from 'natterd';
import type { Bans } from '../actions/bans-and-timeouts.js';
import { clip, formatLine, isNumeric, type Line, lastParam } from '../connection/line.js';
import type { NickServ } from '../connection/nickserv.js';
import type { Pings } from '../connection/pings.js';
import { watchZnc } from '../connection/znc.js';
import type { Confirmations } from '../outbound/confirmations.js';
import type { OwnNick } from '../state/own-nick.js';
import type { MessageReader } from './message-reader.js';
import { stripFormatting } from './parse-text.js';
import { STATE_CHANGES, type StateDependencies } from './state-changes.js';

export interface RouterDependencies extends StateDependencies {
  readonly reader: MessageReader;
  readonly ownNick: OwnNick;
  readonly confirmations: Confirmations;
  readonly bans: Bans;
  readonly pings: Pings;
  readonly nickServ: NickServ;
}

const MOTD_LINES = 1000;

/** Hands each line from the server to the parts that it concerns. */
export class Router {
  readonly #motd: string[] = [];

  constructor(private readonly parts: RouterDependencies) {}

  receive(line: Line): void {
    const { session, history, pings, confirmations, reader, accounts, ownNick, nickServ, bans } = this.parts;
    const { command } = line;
    if (history.skips(line)) return;
    watchZnc(session, line);
    if (session.error) return;
    if (pings.observe(line)) {
      session.notify(line);
      return;
    }
    if (command === 'PRIVMSG' || command === 'NOTICE') {
      if (session.isSelf(line.nick)) confirmations.echo(line);
      else if (session.self.nick) reader.read(line);
      if (line.nick === '') confirmations.refusal(line);
    } else if (command === 'PING') {
      session.pacer.spend();
      session.writeUrgent(formatLine('PONG', [], clip(lastParam(line), 500)));
    } else if (command === 'ERROR') session.noteCloseReason({ error: lastParam(line) });
    else {
      if (command === '465') session.noteCloseReason({ ban: lastParam(line) });
      STATE_CHANGES.get(command)?.(this.parts, line);
      ownNick.observe(line);
      bans.observe(line);
      if (isNumeric(line) && this.#numeric(line)) return;
    }
    accounts.observe(line);
    nickServ.observe(line);
    session.notify(line);
  }

  /** Emits a numeric's events. Gives true if it refuses a message or a join, so that no waiting command takes it for its answer. */
  #numeric(line: Line): boolean {
    const { session, who, joins, confirmations } = this.parts;
    const { command, params } = line;
    if (!session.self.nick || who.observe(line)) return false;
    const data: IrcEvents['irc:numeric'] = { code: Number(command), params: params.slice(1) };
    session.context.emit({ kind: 'irc:numeric', data, raw: line });
    if (command === '372' && this.#motd.length < MOTD_LINES)
      this.#motd.push(stripFormatting(lastParam(line)).replace(/^- ?/, ''));
    if (command === '376' || command === '422') {
      const motd: IrcEvents['irc:motd'] = { text: this.#motd.splice(0).join('\n') };
      session.context.emit({ kind: 'irc:motd', data: motd, raw: line });
    }
    return joins.refusal(line) || confirmations.refusal(line);
  }
}
