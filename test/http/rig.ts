import { createBot, defineHandler, MessagePacket } from 'natterd';
import { expect, onTestFinished } from 'vitest';

export const TOKEN = 'ops-token-1234';
export const AUTHORIZED = { authorization: `Bearer ${TOKEN}` };

export const handler = (name, setup) => defineHandler({ name, setup });

/** An embedded bot with the listener on a free port, and one adapter, `net`, whose link the test controls. */
export async function startOps({ net = {}, ...overrides } = {}, { wait = true } = {}) {
  const logs = [];
  const link = { sent: [], down: false, refusal: undefined, context: undefined };
  const type = {
    type: 'scripted',
    connect(context) {
      link.context = context;
      if (link.down) throw new Error('the server is away');
      return {
        send({ packet }) {
          if (link.refusal) throw link.refusal;
          link.sent.push(packet.text);
        },
        close() {},
      };
    },
  };
  const config = {
    store: ':memory:',
    http: { port: 0, token: TOKEN },
    adapters: { net: { type, ...net } },
    handlers: [],
    ...overrides,
  };
  const bot = createBot(config, { log: { write: (line) => logs.push(JSON.parse(line)) } });
  onTestFinished(() => bot.stop());
  const started = bot.start();
  if (wait) await started;
  await expect.poll(() => logs.some(({ msg }) => msg === (wait ? 'adapter connected' : 'http listening'))).toBe(true);
  const { url } = logs.find(({ msg }) => msg === 'http listening');
  const call = (path, init = {}) => fetch(new URL(path, url), init);

  return {
    bot,
    config,
    logs,
    link,
    url,
    call,
    started,
    /** The status and the body. */
    async plain(path, init) {
      const response = await call(path, init);
      return [response.status, await response.text()];
    },
    overview: async () => (await call('api/overview', { headers: AUTHORIZED })).json(),
    /** Resolves when the chain is through with the message. */
    say: (text, { name = 'ann', bot = false, ...event } = {}) =>
      new Promise((done) => {
        const packet = typeof text === 'string' ? MessagePacket.parse(text) : text;
        link.context.emit({ kind: 'message', target: '#lab', sender: { id: name, name, bot }, packet, done, ...event });
      }),
    cut() {
      link.down = true;
      link.context.lost(new Error('the server is away'));
    },
  };
}
