import { adapterContract } from 'natterd/testing';
import { describe, test } from 'vitest';
import { type IrcdKind, startIrcd } from '../../support/ircd.js';
import { startProxy } from '../../support/net.js';
import { SERVERS } from './lab.js';

async function open(kind: IrcdKind) {
  const server = await startIrcd(kind);
  const proxy = await startProxy(server.port);
  const ann = await server.client('ann', { join: ['#lab'] });
  const isBots = ({ nick, command }: { nick: string; command: string }) =>
    nick.startsWith('natter') && command === 'PRIVMSG';
  return {
    config: { type: 'irc', host: '127.0.0.1', port: proxy.port, channels: ['#lab'], pace: false },
    channel: '#lab',
    user: 'ann',
    claim: 'mode:o',
    say: (text: string) => ann.say('#lab', text),
    sayPrivately: (text: string) => ann.say('natter', text),
    received: () => ann.lines.filter(isBots).map(({ text, params }) => ({ text, private: params[0] === 'ann' })),
    async cut() {
      proxy.cut();
      await ann.next(/ QUIT /);
    },
    present: () => proxy.open > 0,
    close: () => Promise.all([proxy.close(), server.stop()]),
  };
}

describe.concurrent.each(SERVERS)('the adapter contract on %s', (kind) => {
  for (const { name, run } of adapterContract(() => open(kind))) test(name, run);
});
