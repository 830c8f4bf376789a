// The protocol's frames, as docs/protocol.md describes them. They lie here so that the adapter and the page share them.

export interface WireStyle {
  readonly bold?: boolean | undefined;
  readonly italic?: boolean | undefined;
  readonly underline?: boolean | undefined;
  readonly strike?: boolean | undefined;
  readonly code?: boolean | undefined;
  readonly spoiler?: boolean | undefined;
  readonly color?: string | undefined;
}

export interface WireChunk {
  readonly type: 'text' | 'mention' | 'emoticon' | 'link';
  readonly data: string;
  readonly text: string;
  readonly style?: WireStyle | undefined;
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
}

export interface WireBody {
  message: readonly WireChunk[];
  text: string;
  /** The Unicode form of emoticons that were typed as `:)` or `:smile:`, by name. */
  emoji?: Record<string, string> | undefined;
  /** Whom the bot speaks for, and their words without the `<name> ` that `message` and `text` carry. */
  as?: { name: string; message: readonly WireChunk[] } | undefined;
}

export interface WireMessage extends WireMember, WireBody {
  id: string;
  channel?: string | undefined;
  time: number;
  action?: true | undefined;
  notice?: true | undefined;
  replyTo?: string | undefined;
  edited?: number | undefined;
  reactions?: { emoji: string; users: string[] }[] | undefined;
}

export interface WireCommand {
  name: string;
  signature: string;
  description?: string | undefined;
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
  | { type: 'ack'; ref: Ref; id?: string | undefined }
  | ({ type: 'history'; messages: WireMessage[]; deleted: string[] } & InChannel)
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
  | { type: 'topic'; channel: string; topic: string }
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

type Said = { text: string } | { message: readonly WireChunk[] };

export type ClientFrame = { ref?: Ref } & (
  | HelloFrame
  | ({ type: 'message'; replyTo?: string | undefined; action?: boolean; notice?: boolean; nonce?: string } & InChannel &
      Said)
  | ({ type: 'edit'; id: string } & InChannel & Said)
  | ({ type: 'delete'; id: string } & InChannel)
  | ({ type: 'reaction'; id: string; emoji: string; removed?: boolean } & InChannel)
  | { type: 'join' | 'leave'; channel: string }
  | ({ type: 'typing' } & InChannel)
  | { type: 'ping' }
);
