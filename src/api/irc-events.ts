/** An offer of a direct connection. natterd only reports it, and never connects. */
export interface DccOffer {
  /** `SEND`, `CHAT` or another, in capitals. */
  readonly type: string;
  /** For `SEND`, the file's name as the sender wrote it. It may hold a path. */
  readonly name: string;
  readonly address: string;
  readonly port: number;
  /** In bytes. */
  readonly size?: number;
}

/** One letter of a MODE line: `+o ann` is `{ mode: 'o', set: true, parameter: 'ann' }`. */
export interface IrcModeChange {
  readonly mode: string;
  readonly set: boolean;
  readonly parameter?: string;
}

/**
 * The `data` of the IRC adapter's own kinds.
 *
 * @example
 * bot.on('irc:mode', ({ data }) => bot.log.info({ changes: data.changes }, 'modes changed'));
 */
export interface IrcEvents {
  /** A CTCP other than ACTION. `type` is in capitals, and `response` tells an answer from a request. */
  'irc:ctcp': { readonly type: string; readonly text: string; readonly response: boolean; readonly dcc?: DccOffer };
  /** `target` is a channel, or the bot's nick. */
  'irc:mode': { readonly target: string; readonly changes: readonly IrcModeChange[] };
  /** `params` leaves out the first parameter, which is the bot's nick. */
  'irc:numeric': { readonly code: number; readonly params: readonly string[] };
  /** The message of the day; empty where the server has none. */
  'irc:motd': { readonly text: string };
}

declare module './events.js' {
  interface AdapterEvents extends IrcEvents {}
}
