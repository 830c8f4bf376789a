import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { type Bot, createBot, defineHandler, type EventKind, type EventOf } from 'natterd';
import { test as base, vi } from 'vitest';
import irc from '../../../adapters/irc/index.js';
import { type IrcdKind, type IrcdOptions, startIrcd } from '../../support/ircd.js';
import { startProxy } from '../../support/net.js';
import { hasSystem } from '../../support/system.js';
import { startZnc } from '../../support/znc.js';

export const SERVERS = (['ngircd', 'inspircd'] as const).filter(hasSystem);
export const hasServices = hasSystem('inspircd') && hasSystem('atheme') && hasSystem('openssl');

/** Gives the first truthy result. */
export function until<T>(look: () => T | Promise<T>) {
  return vi.waitUntil(look, { timeout: 30_000, interval: 10 });
}

export const numbered = (count: number, from = 1) => Array.from({ length: count }, (_, index) => `n${from + index}`);

type Keys = Record<string, unknown>;

/** Real servers and real bots for one test, all ended with it. */
export class Lab {
  readonly cleanUps: (() => unknown)[] = [];

  async server(kind: IrcdKind, options?: IrcdOptions) {
    const server = await startIrcd(kind, options);
    this.cleanUps.push(server.stop);
    return server;
  }

  async znc(port: number) {
    const znc = await startZnc(port);
    this.cleanUps.push(znc.stop);
    return znc;
  }

  async proxy(port: number) {
    const proxy = await startProxy(port);
    this.cleanUps.push(proxy.close);
    return proxy;
  }

  /** A bot named natter on the adapter `irc`, which may not be connected yet. */
  async launch(port: number, keys: Keys = {}, top: Keys = {}) {
    const events: EventOf<'any'>[] = [];
    const logs: Keys[] = [];
    const taken = new Set<unknown>();
    let inside: Bot;
    const probe = defineHandler({
      name: 'probe',
      setup(bot) {
        inside = bot;
        bot.command('ping', () => 'pong');
        bot.command('echo <text...>', ({ args }) => args.text);
        bot.command('role', ({ role, sender }) => `${role} ${sender.identity ?? 'nobody'}`);
        bot.observe('any', (event) => {
          if (event.kind !== 'sent') events.push(event);
        });
      },
    });
    const configWith = (changes: Keys) => ({
      name: 'natter',
      store: ':memory:',
      rateLimit: false as const,
      watch: false,
      log: { level: 'trace' as const },
      adapters: { irc: { type: irc, host: '127.0.0.1', port, pace: false, channels: ['#lab'], ...keys, ...changes } },
      ...top,
      handlers: [probe, ...((top.handlers as (typeof probe)[] | undefined) ?? [])],
    });
    const bot = createBot(configWith({}), { log: { write: (line) => logs.push(JSON.parse(line)) } });
    this.cleanUps.push(bot.stop);
    await bot.start();
    const status = () => bot.status().adapters[0];
    return {
      bot,
      events,
      logs,
      status,
      get control() {
        return inside.adapter('irc');
      },
      send: bot.send,
      reload: (changes: Keys) => bot.reload(configWith(changes)),
      connected: () => until(() => status()?.state === 'connected'),
      failure: () => until(() => status()?.lastError),
      log: (text: string) => until(() => logs.find(({ msg }) => String(msg).includes(text))),
      /** The first matching event that no earlier call gave. */
      async next<Kind extends EventKind>(kind: Kind, match: (event: EventOf<Kind>) => unknown = () => true) {
        const event = await until(() =>
          events.find((event) => event.kind === kind && !taken.has(event) && match(event as EventOf<Kind>)),
        );
        taken.add(event);
        return event as EventOf<Kind>;
      },
      texts: () => events.flatMap((event) => (event.kind === 'message' ? [event.text] : [])),
    };
  }

  /** A bot that is connected and in `#lab`. */
  async bot(port: number, keys: Keys = {}, top: Keys = {}) {
    const bot = await this.launch(port, keys, top);
    await bot.next('irc:numeric', ({ data }) => data.code === 366);
    return bot;
  }

  /** A server with ann, who founded `#lab`, and then the bot. */
  async scene(kind: IrcdKind, keys: Keys = {}, options: IrcdOptions = {}) {
    const server = await this.server(kind, options);
    const [ann, bob] = await Promise.all([server.client('ann', { join: ['#lab'] }), server.client('bob')]);
    await bob.join('#lab');
    return { server, ann, bob, bot: await this.bot(server.port, keys) };
  }

  /**
   * A server for what real ones do not send. It registers the bot, lets it join and answers pings, unless `answer`
   * returns true for the line.
   */
  async script({
    caps = '',
    tokens = '',
    answer = (_line: string, _send: (line: string) => void): unknown => false,
  } = {}) {
    const received: string[] = [];
    const sockets: Socket[] = [];
    const send = (line: string | Buffer) => void sockets.at(-1)?.write(typeof line === 'string' ? `${line}\r\n` : line);
    const server = createServer({ noDelay: true }, (socket) => {
      sockets.push(socket);
      let nick = '';
      const lines = createInterface({ input: socket }).on('error', () => {});
      lines.on('line', (line) => {
        received.push(line);
        if (answer(line, send) === true) return;
        const [command, first = '', ...rest] = line.split(' ');
        if (command === 'NICK') nick = first;
        else if (line === 'CAP LS 302') send(`:s.test CAP * LS :${caps}`);
        else if (first === 'REQ') send(`:s.test CAP * ACK ${rest.join(' ')}`);
        else if (line === 'CAP END')
          send(
            `:s.test 001 ${nick} :Hi\r\n:s.test 005 ${nick} ${tokens} :are supported\r\n:s.test 422 ${nick} :No MOTD`,
          );
        else if (command === 'PING') send(`:s.test PONG s.test ${first}`);
        else if (command === 'WHO') send(`:s.test 315 ${nick} ${first} :End`);
        else if (command === 'QUIT') socket.end();
        else if (command === 'JOIN') {
          for (const name of first.split(',')) {
            send(
              `:${nick}!n@bot.test JOIN ${name}\r\n:s.test 353 ${nick} = ${name} :${nick} @ann\r\n:s.test 366 ${nick} ${name} :End`,
            );
          }
        }
      });
      socket.on('error', () => {});
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    this.cleanUps.push(() => {
      for (const socket of sockets) socket.destroy();
      server.close();
    });
    const got = (pattern: RegExp) => until(() => received.find((line) => pattern.test(line)));
    return { port: (server.address() as AddressInfo).port, received, sockets, send, got };
  }
}

export const test = base.extend<{ lab: Lab }>({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  async lab({}, use) {
    const lab = new Lab();
    await use(lab);
    for (const cleanUp of lab.cleanUps.reverse()) await cleanUp();
  },
});
