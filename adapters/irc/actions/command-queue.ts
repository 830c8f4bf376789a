import { AdapterError, type AdapterErrorCode } from 'natterd';
import { isNumeric, type Line, lastParam } from '../connection/line.js';
import type { Pings } from '../connection/pings.js';
import type { Session } from '../connection/session.js';

const CODES: Readonly<Record<string, AdapterErrorCode>> = {
  263: 'timeout',
  401: 'not-found',
  403: 'not-found',
  421: 'unsupported',
  432: 'invalid',
  441: 'not-found',
  461: 'invalid',
  472: 'invalid',
  501: 'invalid',
  696: 'invalid',
};
/** Refusals that name something else than the channel or nick of the command. */
const UNADDRESSED = new Set(['263', '421', '438', '447', '461', '472', '481', '501', '502']);
/** A command that changes nothing gets no answer. After this long, a PING finds out whether the server is through with it. */
const PING_AFTER = 300;
const MOST_WAITING = 1000;

function isRefusal({ command }: Line): boolean {
  return /^(?:[45]\d\d|263|696|742|9[3-7]\d)$/.test(command);
}

/** Sends commands one at a time, so that a refusal can only mean the one under way. */
export class CommandQueue {
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  constructor(
    private readonly session: Session,
    private readonly pings: Pings,
  ) {}

  /**
   * Gives true when a line passes `done`, and false when the server has dealt with the command without one. It rejects
   * on an error about one of `subjects`.
   */
  send(line: string, subjects: readonly string[], done: (answer: Line) => boolean): Promise<boolean> {
    if (this.#waiting >= MOST_WAITING)
      throw new AdapterError('timeout', `${MOST_WAITING} IRC commands are waiting already`);
    this.#waiting++;
    const result = this.#last.then(() => this.#run(line, subjects, done)).finally(() => this.#waiting--);
    this.#last = result.catch(() => {});
    return result;
  }

  async #run(line: string, subjects: readonly string[], done: (answer: Line) => boolean): Promise<boolean> {
    const { session } = this;
    const [command = ''] = line.split(' ', 1);
    const keys = subjects.map((subject) => session.isupport.fold(subject));
    let token: string | undefined;
    await session.command(line);
    const quiet = session.after(PING_AFTER, () => {
      session.background(
        this.pings.sendInTurn().then((answered) => {
          token = answered;
        }),
      );
    });
    const read = (answer: Line): boolean | undefined => {
      if (done(answer)) return true;
      if (token !== undefined && answer.params.includes(token)) return false;
      if (!isNumeric(answer) || !isRefusal(answer)) return undefined;
      const about = answer.params.slice(1, -1).some((word) => keys.includes(session.isupport.fold(word)));
      if (!about && !UNADDRESSED.has(answer.command)) return undefined;
      const message = `The server refused ${command}: ${answer.params.slice(1, -1).join(' ')}: ${lastParam(answer)}`;
      throw new AdapterError(CODES[answer.command] ?? 'forbidden', message);
    };
    return session.expect(command, read).finally(quiet.cancel);
  }
}
