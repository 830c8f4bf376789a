import type { IrcEvents } from 'natterd';
import type { Hearing } from './hearing.js';
import { clip, formatLine, isNumeric, type Line, lastParam } from './line.js';
import type { Nicks } from './nicks.js';
import { stripFormatting } from './parse.js';
import { PRESENCE, type PresenceParts } from './presence.js';
import type { Proof } from './proof.js';
import type { Sanctions } from './sanctions.js';

export interface RouterParts extends PresenceParts {
  readonly hearing: Hearing;
  readonly nicks: Nicks;
  readonly proof: Proof;
  readonly sanctions: Sanctions;
}

const MOTD_LINES = 1000;

/** Hands each line from the server to the parts that it concerns. */
export class Router {
  /** Counts the lines, so that the keep-alive can tell silence without a clock on each. */
  received = 0;
  readonly #motd: string[] = [];

  constructor(private readonly parts: RouterParts) {}

  receive(line: Line): void {
    const { link, replay, proof, hearing, accounts, nicks, sanctions } = this.parts;
    const { command } = line;
    this.received++;
    if (replay.skips(line)) return;
    if (command === 'PRIVMSG' || command === 'NOTICE') {
      if (link.isSelf(line.nick)) proof.echo(line);
      else if (link.self.nick) hearing.hear(line);
    } else if (command === 'PING') {
      link.pacer.spend();
      link.write(formatLine('PONG', [], clip(lastParam(line), 500)));
    } else if (command === 'PONG') proof.pong(line);
    else if (command === 'ERROR') link.farewell = lastParam(line);
    else {
      PRESENCE.get(command)?.(this.parts, line);
      nicks.see(line);
      sanctions.see(line);
      if (isNumeric(line) && this.#numeric(line)) return;
    }
    accounts.see(line);
    link.show(line);
  }

  /** Tells whether the line refused a message or a join, and so answers nothing else. */
  #numeric(line: Line): boolean {
    const { link, lookup, channels, proof } = this.parts;
    const { command, params } = line;
    if (!link.self.nick || lookup.see(line)) return false;
    const data: IrcEvents['irc:numeric'] = { code: Number(command), params: params.slice(1) };
    link.context.emit({ kind: 'irc:numeric', data, raw: line });
    if (command === '372' && this.#motd.length < MOTD_LINES)
      this.#motd.push(stripFormatting(lastParam(line)).replace(/^- ?/, ''));
    if (command === '376' || command === '422') {
      const motd: IrcEvents['irc:motd'] = { text: this.#motd.splice(0).join('\n') };
      link.context.emit({ kind: 'irc:motd', data: motd, raw: line });
    }
    return channels.refusal(line) || proof.refusal(line);
  }
}
