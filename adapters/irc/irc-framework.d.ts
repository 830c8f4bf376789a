/** The part of irc-framework that the adapter uses. The package ships no types. */
declare module 'irc-framework' {
  interface Message {
    readonly tags: Readonly<Record<string, string | undefined>>;
    readonly prefix: string;
    readonly nick: string;
    readonly ident: string;
    readonly hostname: string;
    readonly command: string;
    readonly params: readonly string[];
  }

  class Client {
    readonly connection: {
      removeAllListeners(event: 'message'): void;
      on(event: 'message', listener: (message: Message) => void): void;
    };
    readonly command_handler: { dispatch(message: Message): void };
    readonly network: { readonly cap: { readonly enabled: readonly string[] } };
    on(event: 'sasl failed', listener: (event: { reason: string; message?: string }) => void): void;
    connect(options: Record<string, unknown>): void;
  }
}
