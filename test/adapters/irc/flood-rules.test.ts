import { describe, expect } from 'vitest';
import { configSchema } from '../../../adapters/irc/config.js';
import { type FloodRulesName, startFloodRules } from '../../support/flood-rules.js';
import type { IrcdKind } from '../../support/ircd.js';
import { type Lab, numbered, SERVERS, test, until } from './lab.js';

/** The servers' second and the default pace are both shortened to this many milliseconds. */
const SECOND = 20;
const { burst, every } = configSchema.parse({ host: 'h' }).pace as { burst: number; every: number };
const pace = { burst, every: (every / 1000) * SECOND };

async function behind(lab: Lab, name: FloodRulesName, kind: IrcdKind, keys = {}) {
  const server = await lab.server(kind);
  const rules = await startFloodRules(name, server.port, SECOND);
  lab.cleanUps.push(rules.close);
  const [ann, bot] = await Promise.all([
    server.client('ann', { join: ['#lab', '#two'] }),
    lab.bot(rules.port, { pace, channels: ['#lab', '#two'], ...keys }),
  ]);
  const heardIn = (channel: string) =>
    ann.lines.filter(({ command, params }) => command === 'PRIVMSG' && params[0] === channel).map(({ text }) => text);
  return { rules, ann, bot, heardIn };
}

const long = numbered(8).map((name) => name.padEnd(400, 'x'));

// ngIRCd confirms lines by PONG, and InspIRCd by echo.
describe.concurrent.each(SERVERS)('the default pace in front of %s', (kind) => {
  test("survives long lines under ircu's rules", async ({ lab }) => {
    const { rules, ann, bot, heardIn } = await behind(lab, 'ircu', kind);
    await bot.send('irc/#lab', 'ж'.repeat(650));
    await Promise.all([
      bot.send('irc/#two', long.join('\n')),
      bot.control.setTopic('#two', 't'.repeat(250)).catch(() => {}),
    ]);
    await ann.sync();
    expect(heardIn('#lab').join('')).toBe('ж'.repeat(650));
    expect([heardIn('#two'), rules.kills]).toEqual([long, 0]);
  });

  for (const name of ['ircu', 'solanum'] as const) {
    test(`survives two 35-line answers under ${name}'s rules, and gives them turns`, async ({ lab }) => {
      const { rules, ann, bot, heardIn } = await behind(lab, name, kind);
      await Promise.all(['#lab', '#two'].map((channel) => bot.send(`irc/${channel}`, numbered(35).join('\n'))));
      await ann.sync();
      expect([heardIn('#lab'), heardIn('#two'), rules.kills]).toEqual([numbered(35), numbered(35), 0]);
      expect(ann.heard('natter').lastIndexOf('n1')).toBeLessThan(8);
    });
  }

  test('survives many commands that have no echo', async ({ lab }) => {
    const { rules, bot } = await behind(lab, 'solanum', kind);
    await Promise.all(numbered(40).map((nick) => bot.control.raw(`ISON ${nick}`)));
    await bot.send('irc/#lab', 'done');
    expect(rules.kills).toBe(0);
  });

  test('a bot without a pace is disconnected once, and then slows down', async ({ lab }) => {
    const { rules, ann, bot } = await behind(lab, 'ircu', kind, { pace: false });
    const sent = bot.send('irc/#lab', long.slice(0, 3).join('\n'));
    expect((await bot.next('disconnected')).reason).toMatch(/Excess Flood.*more slowly/);
    await sent;
    await ann.next(/:n3x/);
    expect(rules.kills).toBe(1);
  });
});

describe.concurrent('a server that pushes back', () => {
  test('each flood kill halves the burst', async ({ lab }) => {
    const server = await lab.script({ caps: 'account-tag echo-message' });
    const bot = await lab.bot(server.port, { pace: { burst: 8, every: '1h' } });
    server.sockets[0]?.end('ERROR :Closing link: (natter@host) [RecvQ exceeded]\r\n');
    await bot.next('irc:numeric', ({ data }) => data.code === 366);
    bot.send('irc/#lab', numbered(8).join('\n')).catch(() => {});
    await server.got(/ :n1$/);
    await bot.control.quit();
    await server.got(/^QUIT/);
    // Of the four lines that are left of the burst, the JOIN has taken two.
    expect(server.received.filter((line) => line.startsWith('PRIVMSG'))).toHaveLength(2);
  });

  const refusals = [
    'NOTICE natter :*** Message to #lab throttled due to flooding',
    '404 natter #lab :You cannot send messages to this channel until you have been a member for 5 seconds.',
    '439 natter #lab :Target change too fast. Please wait 2 seconds.',
  ];
  for (const caps of ['echo-message', '']) {
    test.for(refusals)(`sends the lines again that met "%s", with [${caps}]`, async (refusal, { lab }) => {
      const passed: string[] = [];
      let refusing = false;
      const server = await lab.script({
        caps,
        answer(line, send) {
          if (!line.startsWith('PRIVMSG')) return;
          if (refusing) return send(`:s.test ${refusal}`);
          refusing = passed.push(line.replace(/.* :/, '')) === 10;
          if (caps) send(`:natter!n@bot.test ${line}`);
        },
      });
      const bot = await lab.bot(server.port, { pace });
      const sent = bot.send('irc/#lab', numbered(25).join('\n'));
      await bot.log('will be tried again');
      server.send('PING :all refused');
      await server.got(/^PONG :all refused/);
      refusing = false;
      await sent;
      expect(passed).toEqual(numbered(25));
    });
  }

  test('keeps the order when a throttle ends just after a line has been tried again', async ({ lab }) => {
    const passed: string[] = [];
    let tries = 0;
    const server = await lab.script({
      caps: 'echo-message',
      answer(line, send) {
        if (!line.startsWith('PRIVMSG')) return;
        if (line.endsWith(':n1')) tries++;
        if (tries < 2 || (tries === 2 && line.endsWith(':n1'))) return send(`:s.test ${refusals[0]}`);
        passed.push(line.replace(/.* :/, ''));
        send(`:natter!n@bot.test ${line}`);
      },
    });
    await (await lab.bot(server.port, { pace })).send('irc/#lab', numbered(8).join('\n'));
    expect(passed).toEqual(numbered(8));
  });

  test('sends a private message again that was throttled, but heeds no such notice from a person', async ({ lab }) => {
    let tries = 0;
    const notice = 'NOTICE natter :*** Message to bob throttled due to flooding';
    const server = await lab.script({
      answer: (line, send) => line.startsWith('PRIVMSG') && send(`${++tries === 1 ? ':s.test' : ':eve!e@h'} ${notice}`),
    });
    await (await lab.bot(server.port)).send('irc/@bob', 'hi');
    expect(tries).toBe(2);
  });

  test('lines that a server swallows do not close the send window for good', async ({ lab }) => {
    const server = await lab.script({ caps: 'echo-message' });
    const bot = await lab.bot(server.port, { pace, pingEvery: 200 });
    const results = await Promise.allSettled(numbered(12).map((text) => bot.send('irc/#lab', text, { notice: true })));
    expect(results.map(({ status }) => status)).toEqual(Array(12).fill('rejected'));
    await until(() => server.received.includes('NOTICE #lab :n12'));
  });
});
