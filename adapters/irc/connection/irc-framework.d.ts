/** The part of irc-framework that the adapter uses. The package ships no types. */
declare module 'irc-framework/src/client.js' {
  type Message = import('./line.js').Line;

  export default class Client {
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
