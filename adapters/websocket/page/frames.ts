// The protocol's frames, as docs/platforms/protocol.md describes them. They lie here so that the adapter and the page share them.

export interface WireStyle {
  readonly bold?: boolean | undefined;
  readonly italic?: boolean | undefined;
  readonly underline?: boolean | undefined;
  readonly strike?: boolean | undefined;
  readonly code?: boolean | undefined;
  readonly spoiler?: boolean | undefined;
  readonly color?: string | undefined;
  /** Only a server sends these four, for the blocks of Markdown. */
  readonly codeBlock?: boolean | undefined;
  readonly language?: string | undefined;
  readonly heading?: number | undefined;
  readonly marker?: 'quote' | 'item' | undefined;
}

export interface WireCard {
  readonly title?: string | undefined;
  readonly url?: string | undefined;
  readonly text?: string | undefined;
  readonly color?: string | undefined;
  readonly fields?:
    | readonly { readonly name: string; readonly value: string; readonly inline?: boolean | undefined }[]
    | undefined;
  readonly image?: string | undefined;
  readonly footer?: string | undefined;
}

/** It has either a command `line` to press, or a `url` to open. */
export interface WireButton {
  readonly label: string;
  readonly line?: string | undefined;
  readonly url?: string | undefined;
  readonly style?: string | undefined;
}

export interface WireFile {
  readonly name: string;
  readonly type?: string | undefined;
  readonly size?: number | undefined;
  /** Its address relative to the page. */
  readonly path?: string | undefined;
}

export interface WireChunk {
  readonly type: 'text' | 'mention' | 'emoticon' | 'link';
  readonly data: string;
  readonly text: string;
  readonly style?: WireStyle | undefined;
  /** Only a server sends these three. `text` is their plain form. */
  readonly card?: WireCard | undefined;
  readonly button?: WireButton | undefined;
  readonly file?: WireFile | undefined;
}

/** A client's own label for a frame. It comes back in the `ack` or `error`. */
export type Ref = string | number;

export type ErrorCode =
  | 'bad-frame'
  | 'bad-chunk'
  | 'hello-first'
  | 'hello-timeout'
  | 'bad-name'
  | 'name-taken'
  | 'bad-token'
  | 'no-guests'
  | 'too-many-logins'
  | 'banned'
  | 'timed-out'
  | 'unknown-channel'
  | 'not-joined'
  | 'not-found'
  | 'forbidden'
  | 'too-large'
  | 'rate-limited'
  | 'internal';

export interface WireMember {
  user: string;
  role: number;
  /** A token proved the name. */
  verified?: true | undefined;
  bot?: true | undefined;
  /** What a handler has set for the bot. Only in `members`. */
  presence?: { status?: string | undefined; text?: string | undefined } | undefined;
}

export interface WireBody {
  message: readonly WireChunk[];
  text: string;
  /** The Unicode form of emoticons that were typed as `:)` or `:smile:`, by name. */
  emoji?: Record<string, string> | undefined;
  /** Whom the bot speaks for, and their words without the `<name> ` that `message` and `text` carry. */
  as?: { name: string; message: readonly WireChunk[] } | undefined;
  /** What its author typed, if that was Markdown. */
  source?: string | undefined;
}

export interface WireMessage extends WireMember, WireBody {
  id: string;
  channel?: string | undefined;
  /** For a private message, the channel where the command that it calls or answers was run. */
  from?: string | undefined;
  /** With `from`: the bot waits for an answer in private. */
  question?: true | undefined;
  time: number;
  pinned?: true | undefined;
  action?: true | undefined;
  notice?: true | undefined;
  replyTo?: string | undefined;
  edited?: number | undefined;
  reactions?: { emoji: string; users: string[] }[] | undefined;
}

/** A run of a conversation's messages, oldest first. */
export interface WireHistory {
  messages: WireMessage[];
  deleted: string[];
  /** The `before` that gets the page before this one. Absent at the start of the history. */
  older?: string | undefined;
}

export interface WireParameter {
  name: string;
  type: string;
  required: boolean;
  description?: string | undefined;
  choices?: readonly (string | number)[] | undefined;
  /** A `complete` frame gets values for it. */
  completes?: boolean | undefined;
}

export interface WireCommand {
  name: string;
  signature: string;
  description?: string | undefined;
  aliases?: readonly string[] | undefined;
  parameters?: readonly WireParameter[] | undefined;
  private?: true | undefined;
}

export interface WelcomeFrame {
  type: 'welcome';
  user: string;
  role: number;
  bot: string;
  channels: string[];
  prefix: string;
  messageLength: number;
  chunks: number;
  uploadBytes: number;
  frameBytes: number;
}

export interface ErrorFrame {
  type: 'error';
  code: ErrorCode;
  detail: string;
  ref?: Ref | undefined;
  /** In milliseconds. */
  retryAfter?: number | undefined;
}

type InChannel = { channel?: string | undefined };

export type ServerFrame =
  | WelcomeFrame
  | ErrorFrame
  | ({ type: 'message' } & WireMessage)
  | ({ type: 'ack'; ref: Ref; id?: string | undefined; values?: string[] } & Partial<WireHistory>)
  | ({ type: 'history' } & WireHistory & InChannel)
  | ({ type: 'join'; channel: string } & WireMember)
  | {
      type: 'leave';
      channel: string;
      user: string;
      how: 'part' | 'quit' | 'kick';
      reason?: string | undefined;
    }
  | ({ type: 'edit'; id: string; edited: number } & InChannel & WireMember & WireBody)
  | ({ type: 'delete'; id: string } & InChannel & WireMember)
  | ({ type: 'reaction'; id: string; emoji: string; removed?: true | undefined } & InChannel & WireMember)
  | ({ type: 'pin'; id: string } & InChannel)
  | { type: 'topic'; channel: string; topic: string; message: readonly WireChunk[] }
  | { type: 'timeout'; channel: string; user: string; until: number; reason?: string | undefined }
  | { type: 'pong' }
  | { type: 'about'; role: number; roles: Record<string, number>; channels: string[] }
  | { type: 'members'; channel: string; members: WireMember[] }
  | ({ type: 'commands'; commands: WireCommand[] } & InChannel)
  | ({ type: 'typing'; user: string } & InChannel);

export interface HelloFrame {
  type: 'hello';
  name?: string | undefined;
  token?: string | undefined;
  channels?: string[] | undefined;
  /** A guest's own secret, which makes their connections one person. */
  key?: string | undefined;
  bot?: boolean | undefined;
  /** Asks for what a user interface needs: members, commands, typing, and one's own messages. */
  extras?: boolean | undefined;
}

/** One part of a file. With the last, the server posts the file after `text`. */
export interface UploadFrame extends InChannel {
  type: 'upload';
  name: string;
  mediaType?: string | undefined;
  size: number;
  offset: number;
  /** In base64. */
  data: string;
  text?: string | undefined;
  markdown?: boolean;
  replyTo?: string | undefined;
  nonce?: string | undefined;
}

type Said = { text: string; markdown?: boolean } | { message: readonly WireChunk[] };

export type ClientFrame = { ref?: Ref } & (
  | HelloFrame
  | ({ type: 'message'; replyTo?: string | undefined; action?: boolean; notice?: boolean; nonce?: string } & InChannel &
      Said)
  | ({ type: 'edit'; id: string } & InChannel & Said)
  | ({ type: 'delete'; id: string } & InChannel)
  | ({ type: 'reaction'; id: string; emoji: string; removed?: boolean } & InChannel)
  | ({ type: 'press'; id: string; line: string } & InChannel)
  | UploadFrame
  | ({ type: 'history'; before?: string; limit?: number } & InChannel)
  | ({ type: 'complete'; command: string; parameter: string; typed: string; args: Record<string, string> } & InChannel)
  | { type: 'join' | 'leave'; channel: string }
  | ({ type: 'typing' } & InChannel)
  | { type: 'ping' }
);
