import { type AdapterDefinition, DeliveryError, defineAdapter, ROLES, splitPacket, z } from 'natterd';
import { parseLine } from './parse.js';
import { harmless, renderLine } from './render.js';
import { type Input, type Output, Terminal } from './terminal.js';

const CHANNEL = 'chat';

const config = z.strictObject({
  user: z
    .string()
    .regex(/^[^\s\p{Cc}]+$/u, 'write one word, such as ann')
    .default('you')
    .describe('The name of the person at the terminal'),
});

export interface ConsoleOptions {
  /** Default: standard input. */
  input?: Input | undefined;
  /** Default: standard output. */
  output?: Output | undefined;
  /** Called once, when input has ended and the handlers have had its last line. */
  onEnd?: (() => void) | undefined;
}

/** The terminal adapter, on streams of your choice. */
export function createConsoleAdapter(options: ConsoleOptions = {}): AdapterDefinition<z.infer<typeof config>> {
  let opened: Terminal | undefined;
  return defineAdapter({
    type: 'console',
    config,
    claims: {
      defaults: { terminal: ROLES.owner },
      trusted: true,
      check(key, _role, config) {
        const known = config ? key === `user:${config.user}` : /^user:./.test(key);
        return known || key === 'terminal' ? undefined : `write terminal or user:${config?.user ?? '<name>'}`;
      },
    },
    checkTarget: (target, { user }) =>
      [CHANNEL, `@${user}`].includes(target) ? undefined : `the terminal has one channel; write "${CHANNEL}"`,
    listed: () => [CHANNEL],
    connect(context) {
      opened ??= new Terminal(options.input ?? process.stdin, options.output ?? process.stdout, options.onEnd);
      const terminal = opened;
      const { user } = context.config;
      const sender = { id: user, name: user, identity: `user:${user}` };
      const claims = ['terminal', sender.identity];
      const view = { bot: context.name, user, interactive: terminal.interactive, colors: terminal.colors };
      context.identify({ id: context.name, name: context.name });

      // The first line waits until the engine has this connection to answer on.
      setImmediate(() =>
        terminal.attach(`${harmless(user)}> `, context.signal, (line, done) => {
          const said = parseLine(line);
          if (!said) return done();
          const target = said.private ? `@${user}` : CHANNEL;
          context.emit({ kind: 'message', target, sender, claims, packet: said.packet, raw: line, done });
        }),
      );

      return {
        // With one person in the room, it is plain who is answered.
        nativeReplies: true,
        split: ({ packet }) => splitPacket(packet, { limit: Number.POSITIVE_INFINITY }),
        async send(message) {
          if (message.target !== CHANNEL && !message.target.startsWith('@')) {
            throw new DeliveryError('unknown-place', `The terminal has one channel, ${context.label}/${CHANNEL}`);
          }
          await terminal.print(renderLine(message, view)).catch((cause: Error) => {
            throw new DeliveryError('forbidden', `The terminal's output is closed: ${cause.message}`, { cause });
          });
        },
        members: () => [{ ...sender, claims }],
        whois: (name) => (name.toLowerCase() === user.toLowerCase() ? { ...sender, claims } : null),
        // The terminal lets go when `context.signal` aborts.
        close() {},
      };
    },
  });
}

export default createConsoleAdapter();
