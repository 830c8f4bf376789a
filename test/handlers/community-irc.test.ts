import { describe, expect } from 'vitest';
import { hasServices, test } from '../adapters/irc/lab.js';

describe.skipIf(!hasServices)('on a real IRC network', () => {
  async function scene(lab, handlers) {
    const server = await lab.server('inspircd', { services: true });
    const ann = await server.client('ann', { join: ['#lab'] });
    const bob = await server.client('bob', { join: ['#lab'] });
    await lab.bot(server.port, {}, { handlers });
    const ask = (client, line) => {
      client.say('#lab', line);
      return ann.hear('natter');
    };
    return { server, ann, bob, ask };
  }

  test('karma follows an account to a new nick, and does not go to a stranger on the network', async ({ lab }) => {
    const { server, ann, bob, ask } = await scene(lab, ['karma']);
    const stranger = await server.client('Coffee', { join: ['#elsewhere'] });
    await Promise.all([bob.register('a-long-password'), stranger.register('another-password')]);
    expect(await ask(ann, 'BOB++ coffee++')).toBe('bob has 1 karma. coffee has 1 karma.');
    await bob.run('NICK robert');
    expect(await ask(ann, '!karma robert')).toBe('robert has 1 karma.');
    expect(await ask(bob, 'bob++')).toBe('You cannot change your own karma.');
  });

  test('a reminder can be for someone in the channel, and a stranger on the network is no recipient', async ({
    lab,
  }) => {
    const { server, ann, ask } = await scene(lab, ['remind']);
    await server.client('call', { join: ['#elsewhere'] });
    expect(await ask(ann, '!remind call mum in 1h')).toMatch(/^Reminder 1 is set .*"call mum"$/);
    expect(await ask(ann, '!remind BOB in 1s tea')).toMatch(/^Reminder 2 for bob is set/);
    expect(await ann.hear('natter')).toBe('bob: reminder from ann: tea');
  });

  test("a channel operator's command fills in a link, and spam is silenced after a warning", async ({ lab }) => {
    const { ann, bob, ask } = await scene(lab, ['custom', 'spam']);
    await ann.run('MODE #lab +o natter');
    expect(await ask(ann, '!command add find %ARG1|upper%: example.org/?q=%ARGS%')).toBe('Added !find.');
    expect(await ask(bob, '!find ann & co')).toBe('ANN: example.org/?q=ann%20%26%20co');
    expect(await ask(bob, '!find example.com')).toMatch(/bob, please do not post that link\. This is a warning\.$/);
    expect(await ask(bob, 'see example.com')).toMatch(/You are timed out for 5m\.$/);
    bob.say('#lab', 'hello?');
    expect((await bob.next(({ command }) => command === '404')).params[1]).toBe('#lab');
  });
});
