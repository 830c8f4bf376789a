import { type AdapterContext, type Connection, DeliveryError, splitPacket } from 'natterd';
import { CHANNEL, type Config } from '../config.js';
import { parseLine } from '../inbound/parse-line.js';
import { escapeControls, renderLine } from '../outbound/render-line.js';
import type { Terminal } from './terminal.js';

/** Emits each line of the terminal as a message, and prints the bot's. */
export function connect(context: AdapterContext<Config>, terminal: Terminal): Connection<Config> {
  const { user } = context.config;
  const sender = { id: user, name: user, identity: `user:${user}` };
  const claims = ['terminal', sender.identity];
  const view = { bot: context.name, user, interactive: terminal.interactive, colors: terminal.colors };
  context.identify({ id: context.name, name: context.name });

  // The first line waits until the engine has this connection to answer on.
  setImmediate(() =>
    terminal.attach(`${escapeControls(user)}> `, context.signal, (line, done) => {
      const said = parseLine(line);
      if (!said) return done();
      const target = said.private ? `@${user}` : CHANNEL;
      context.emit({ kind: 'message', target, sender, claims, packet: said.packet, raw: line, done });
    }),
  );

  return {
    // With one person in the room, a reply needs no name in front.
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
    // The terminal stops reading when `context.signal` aborts.
    close() {},
  };
}
