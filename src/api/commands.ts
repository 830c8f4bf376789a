import type { MessagePacket } from '../packet/index.js';
import type { Awaitable, Duration } from './common-types.js';
import type { MessageEvent } from './events.js';
import type { Sender } from './messages.js';

/** A `user` argument. It is a mention chunk, so it can go straight into a reply. */
export interface UserArgument {
  readonly type: 'mention';
  /** The name, without `@` and the punctuation around it. */
  readonly data: string;
  readonly text: string;
  /** The platform's id, when the caller used a native mention. */
  readonly ref?: string;
  /** The name with its punctuation. Try it first where a name may really end in some, as Discord's `dave.` does. */
  readonly typed?: string;
}

/** The value that a command gets for each type in its signature. */
export interface ArgumentTypes {
  word: string;
  /** In the digits of any script, and with or without a `#` before it. */
  int: number;
  /** With a decimal point or comma. `1,500` can be read in two ways, so it is refused. */
  number: number;
  /** `yes`, `no`, `on`, `off`, `true`, `false`, `y`, `n`, `1` or `0`. */
  bool: boolean;
  user: UserArgument;
  /** A place, such as `libera/#lab`. */
  channel: string;
  /** Milliseconds. It takes further words while their units get smaller, as in `1h 30m`. */
  duration: number;
  /** An absolute http or https URL. */
  url: string;
}

export type ArgumentType = keyof ArgumentTypes | 'rest';

type NameOf<Spec extends string> = Spec extends `${infer Name}...`
  ? Name
  : Spec extends `${infer Name}:${string}`
    ? Name
    : Spec;

type ValueOf<Spec extends string> = Spec extends `${string}...`
  ? MessagePacket
  : Spec extends `${string}:${infer Type}`
    ? Type extends keyof ArgumentTypes
      ? ArgumentTypes[Type]
      : never
    : string;

type Specs<
  Text extends string,
  Open extends string,
  Close extends string,
> = Text extends `${string}${Open}${infer Spec}${Close}${infer Rest}` ? Spec | Specs<Rest, Open, Close> : never;

type Flatten<T> = { [Key in keyof T]: T[Key] } & {};

/** The `args` of a signature: `Args<'hug <who:user> [times:int]'>` is `{ who: UserArgument; times?: number }`. */
export type Args<Signature extends string> = string extends Signature
  ? Record<string, unknown>
  : Flatten<
      { [Spec in Specs<Signature, '<', '>'> as NameOf<Spec>]: ValueOf<Spec> } & {
        [Spec in Specs<Signature, '[', ']'> as NameOf<Spec>]?: ValueOf<Spec>;
      }
    >;

export interface CommandEvent<Arguments = Record<string, unknown>> extends MessageEvent {
  readonly args: Arguments;
  /** The command's own name, such as `quote add`, even when an alias was typed. */
  readonly command: string;
}

/** A line without the prefix, alone or with the text of the reply that `runExamples` expects. */
export type Example = string | { input: string; reply: string | RegExp };

/** Who is typing an argument, and where. */
export interface CompletionContext {
  readonly place: string;
  readonly space: string;
  readonly sender: Sender;
  readonly role: number;
  /** The other arguments so far, as typed and unchecked. */
  readonly args: Readonly<Record<string, string>>;
}

export interface ArgumentOptions {
  description?: string;
  /** The only values that it takes, in any case. The command gets the spelling that is given here. */
  choices?: readonly (string | number)[];
  /**
   * Suggests values while someone types, where the platform can. It gets 2.5 s, the first 25 values count, and other
   * values stay allowed.
   */
  complete?(typed: string, context: CompletionContext): Awaitable<readonly (string | number)[]>;
}

export interface CommandOptions<Name extends PropertyKey = string> {
  description?: string;
  /** The lowest role that may run it: a name or a number. Default `user`. */
  role?: string | number;
  /** How long one sender must wait between two uses. */
  cooldown?: Duration;
  /** Further whole names, such as `q` or `addquote`. */
  aliases?: readonly string[];
  examples?: readonly Example[];
  /** Let other bots run it. */
  bots?: boolean;
  /** Offer it in this space only. A command for all spaces wins over it. */
  space?: string;
  /** Give way wherever another command has the same name, such as a custom one. That is then no conflict. */
  yields?: boolean;
  /** How long it may work, in place of `handlerTimeout`. Then `event.signal` aborts. */
  timeout?: Duration;
  /**
   * Its answers go to the caller alone, and the invocation is neither relayed nor archived. A line that is typed in a
   * channel has still been seen there.
   */
  private?: boolean;
  /** More about the arguments of the signature, by name. */
  args?: { readonly [Key in Name]?: ArgumentOptions };
}

export interface Parameter {
  readonly name: string;
  readonly type: ArgumentType;
  readonly required: boolean;
  readonly description?: string;
  /** Numbers for an `int` or a `number`, and otherwise strings. */
  readonly choices?: readonly (string | number)[];
  /** The command suggests values for it, which an adapter gets from `context.complete`. */
  readonly completes?: boolean;
}

/** A command as help texts and slash commands need it. */
export interface CommandInfo {
  /** In lower case, with its sub-command: `quote add`. */
  readonly name: string;
  /** As registered: `quote add <text...>`. */
  readonly signature: string;
  readonly parameters: readonly Parameter[];
  readonly description: string | undefined;
  readonly role: number;
  readonly aliases: readonly string[];
  readonly examples: readonly Example[];
  readonly handler: string;
  readonly space: string | undefined;
  readonly yields?: boolean;
  /** Only the caller should see the invocation. Its answers are sent to `@caller`, with the invocation as `cause`. */
  readonly private?: boolean;
}
