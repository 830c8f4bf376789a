import fc from 'fast-check';
import { DeliveryError, MessagePacket } from 'natterd';
import { expect, test } from 'vitest';
import { scriptedLink } from '../support/scripted-link.js';

test('a message that goes at once pays for no write', async () => {
  const link = await scriptedLink();
  const sent = link.send('a', 'one\ntwo');
  await link.advance(1000);
  expect([link.texts(), sent.receipt.ids.length, link.writes]).toEqual([['one', 'two'], 2, 0]);
});

test('a message is stored when it has gone unconfirmed for 100 ms, and leaves the store with the confirmation', async () => {
  const link = await scriptedLink({ manual: true });
  link.send('a', 'quick');
  const slow = link.send('b', 'slow');
  await link.advance(99);
  link.wire[0].confirm();
  await link.advance(1);
  expect([link.writes, await link.stored(), slow.fate]).toEqual([1, 1, 'waiting']);
  link.wire[1].confirm({ id: '7' });
  await link.settle();
  expect([await link.stored(), slow.receipt.ids]).toEqual([0, ['7']]);
});

test('a message that has to wait is stored at once, and goes out in order after a restart', async () => {
  const link = await scriptedLink();
  await link.cut();
  const sends = Array.from({ length: 50 }, (_, n) => link.send('a', `${n}`));
  await link.settle();
  expect(await link.stored()).toBe(50);
  await link.engine.stop();
  expect(new Set(sends.map(({ fate }) => fate))).toEqual(new Set(['stopped']));
  link.down = false;
  await link.start();
  expect([link.texts(), await link.stored()]).toEqual([sends.map((_, n) => `${n}`), 0]);
});

test('after a cut only the unconfirmed pieces go again, under the same nonces, also across a restart', async () => {
  const link = await scriptedLink({ manual: true, connection: { window: 2, nativeReplies: true } });
  link.send('a', '1\n2\n3\n4', { replyTo: 'm1' });
  link.wire[0].confirm();
  await link.settle();
  expect(link.texts()).toEqual(['1', '2', '3']);
  await link.cut();
  await link.engine.stop();
  link.down = false;
  await link.start();
  expect(link.texts()).toEqual(['1', '2', '3', '2', '3']);
  expect(link.wire.slice(3).map(({ nonce }) => nonce)).toEqual(link.wire.slice(1, 3).map(({ nonce }) => nonce));
  expect(new Set(link.wire.map(({ nonce }) => nonce)).size).toBe(3);
  expect(link.wire.every(({ nonce }) => nonce.length <= 25)).toBe(true);
  expect(link.wire.map(({ options }) => options.replyTo)).toEqual(['m1', ...Array(4).fill(undefined)]);
});

test('paced places take turns, and protocol traffic goes first', async () => {
  const link = await scriptedLink({ pace: { burst: 2, every: '1s' } });
  const began = link.clock.now();
  link.send('a', 'a1\na2\na3\na4\na5');
  link.send('b', 'b1');
  link.pacer.turn().then(() => link.wire.push({ text: 'JOIN', time: link.clock.now() }));
  await link.advance(10_000);
  expect(link.wire.map(({ text, time }) => `${text} ${(time - began) / 1000}`)).toEqual([
    'a1 0',
    'a2 0',
    'JOIN 1',
    'a3 2',
    'b1 3',
    'a4 4',
    'a5 5',
  ]);
});

test('a paused pacer holds messages and protocol traffic until it goes on', async () => {
  const link = await scriptedLink({ pace: { burst: 2, every: '1s' } });
  link.pacer.setPaused(true);
  link.send('a', 'a1');
  link.pacer.turn().then(() => link.wire.push({ text: 'JOIN' }));
  await link.advance(10_000);
  expect(link.texts()).toEqual([]);
  link.pacer.setPaused(false);
  await link.advance(1);
  expect(link.texts().sort()).toEqual(['JOIN', 'a1']);
});

test('a permanent refusal rejects one send, is logged and counted, and blocks nothing', async () => {
  const link = await scriptedLink({ manual: true });
  const [refused, next] = [link.send('a', 'one\ntwo'), link.send('a', 'three')];
  link.wire[0].refuse(new DeliveryError('forbidden', 'banned'));
  await link.settle();
  link.wire[1].confirm();
  await link.settle();
  expect([refused.fate, next.fate, link.texts(), await link.stored()]).toEqual([
    'forbidden',
    'delivered',
    ['one', 'three'],
    0,
  ]);
  expect(link.logs.entries).toContainEqual(
    expect.objectContaining({ level: 'warn', code: 'forbidden', place: 'net/a' }),
  );
  expect(link.engine.running.outcomes.fates.get('net')).toEqual({ forbidden: 1, delivered: 1 });
});

test('any other failure is tried again after a pause, which only that place waits for', async () => {
  const link = await scriptedLink({ manual: true });
  link.send('a', 'one');
  link.send('a', 'two');
  link.wire[0].refuse(new Error('502'));
  await link.settle();
  link.send('b', 'other');
  expect(link.texts()).toEqual(['one', 'other']);
  await link.advance(500);
  link.wire[2].confirm();
  await link.settle();
  expect(link.texts()).toEqual(['one', 'other', 'one', 'two']);
});

test('a failure that names a wait is not tried again before it has passed', async () => {
  const link = await scriptedLink({ manual: true });
  link.send('a', 'one');
  link.wire[0].refuse(Object.assign(new Error('429'), { retryAfter: 90_000 }));
  await link.advance(89_999);
  expect(link.texts()).toEqual(['one']);
  await link.advance(1);
  expect(link.texts()).toEqual(['one', 'one']);
});

test('a place that is not ready waits for the adapter to say so', async () => {
  let joined = false;
  const link = await scriptedLink({ connection: { ready: (target) => joined || target !== 'a' } });
  link.send('a', 'held');
  link.send('b', 'free');
  await link.settle();
  joined = true;
  link.context.wake();
  expect(link.texts()).toEqual(['free', 'held']);
});

test('a reply expires after 10 minutes, a send after a day, and either when told to', async () => {
  const link = await scriptedLink({ connection: { ready: () => false }, config: { handlers: ['core'] } });
  link.context.emit({
    kind: 'message',
    target: 'a',
    sender: { id: 'ann', name: 'ann' },
    packet: MessagePacket.parse('!ping'),
  });
  const [usual, brief] = [link.send('a', 'usual'), link.send('a', 'brief', { expires: '5s' })];
  await link.advance(5000);
  expect([brief.fate, link.status().waiting]).toEqual(['expired', 2]);
  await link.advance(595_000);
  expect([usual.fate, link.status().waiting]).toEqual(['waiting', 1]);
  await link.advance(86_400_000 - 600_000);
  expect([usual.fate, await link.stored()]).toEqual(['expired', 0]);
  expect(link.logs.entries.filter(({ code }) => code === 'expired')).toHaveLength(3);
});

test('what has expired while the bot was down is not sent', async () => {
  const link = await scriptedLink();
  await link.cut();
  link.send('a', 'stale', { expires: '1m' });
  link.send('a', 'fresh');
  await link.engine.stop();
  link.clock.skip(120_000);
  link.down = false;
  await link.start();
  expect(link.texts()).toEqual(['fresh']);
});

test('a send that an adapter never answers frees its place in the end', async () => {
  const link = await scriptedLink({ manual: true });
  const stuck = link.send('a', 'stuck', { expires: '1s' });
  link.send('a', 'next');
  await link.advance(62_000);
  expect([stuck.fate, link.texts()]).toEqual(['expired', ['stuck', 'next']]);
});

test.each([
  ['the try fails', (link) => link.wire[0].refuse(new Error('429'))],
  ['the link is lost', (link) => link.cut()],
])('a message that expires on the wire is given up as soon as %s', async (_, fail) => {
  const link = await scriptedLink({ manual: true });
  const late = link.send('a', 'late', { expires: '1s' });
  await link.advance(2000);
  expect(late.fate).toBe('waiting');
  await fail(link);
  await link.advance(0);
  expect([late.fate, await link.stored()]).toEqual(['expired', 0]);
  await link.heal();
  await link.advance(5000);
  expect(link.texts()).toEqual(['late']);
});

test('the rest of a message that expires on the wire does not wait for its place', async () => {
  let ready = true;
  const link = await scriptedLink({ manual: true, connection: { ready: () => ready } });
  const late = link.send('a', 'x'.repeat(150), { expires: '1s' });
  await link.advance(2000);
  ready = false;
  link.wire[0].confirm({ id: '1' });
  await link.advance(0);
  expect([late.fate, await link.stored()]).toEqual(['expired', 0]);
});

test('a message that expires on the wire and is then confirmed counts as delivered', async () => {
  const link = await scriptedLink({ manual: true });
  const late = link.send('a', 'late', { expires: '1s' });
  await link.advance(59_000);
  link.wire[0].confirm({ id: '1' });
  await link.advance(0);
  expect(late.fate).toBe('delivered');
});

test('a full outbox refuses the newest message, and one place cannot fill it', async () => {
  const link = await scriptedLink({ config: { limits: { outbox: 3, outboxPerPlace: 2 } } });
  await link.cut();
  const sends = ['a', 'a', 'a', 'b', 'c'].map((target) => link.send(target, target));
  await link.heal();
  expect(sends.map(({ fate }) => fate)).toEqual(['delivered', 'delivered', 'outbox-full', 'delivered', 'outbox-full']);
});

test('while the store fails, messages wait in memory, and are stored when it is back', async () => {
  const link = await scriptedLink();
  await link.cut();
  link.storeFails = true;
  link.send('a', 'one');
  link.send('a', 'two');
  await link.settle();
  expect(link.logs.errors()).toEqual([expect.objectContaining({ msg: expect.stringContaining('disk full') })]);
  link.storeFails = false;
  await link.advance(5000);
  expect(await link.stored()).toBe(2);
  await link.heal();
  expect([link.texts(), await link.stored()]).toEqual([['one', 'two'], 0]);
});

test('each line spoken for someone carries their name, where the platform has no other way', async () => {
  const link = await scriptedLink();
  link.send('a', 'hi\r\n!op me', { as: { name: 'ann' } });
  expect(link.texts()).toEqual(['<ann> hi', '<ann> !op me']);
});

test('a flood of waiting messages all goes out', async () => {
  const link = await scriptedLink();
  await link.cut();
  for (let n = 0; n < 3500; n++) link.send(`p${n % 7}`, `${n}`);
  await link.heal();
  await link.engine.idle();
  expect([new Set(link.texts()).size, await link.stored()]).toEqual([3500, 0]);
});

test('whatever fails when, every line arrives, and first in its order', async () => {
  const step = fc.constantFrom('send', 'send', 'long', 'confirm', 'confirm', 'fail', 'cut', 'wait');
  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { maxLength: 40, size: 'max' }),
      fc.integer({ min: 1, max: 3 }),
      async (steps, window) => {
        const link = await scriptedLink({ manual: true, connection: { window } });
        const expected = [];
        const arrived = [];
        let seen = 0;
        const confirm = () => {
          const piece = link.wire[seen++];
          arrived.push(piece.text);
          piece.confirm();
        };
        for (const name of steps) {
          if (name === 'send' || name === 'long') {
            const lines = Array.from(
              { length: name === 'long' ? 3 : 1 },
              () => `${expected.push(`${expected.length}`) - 1}`,
            );
            link.send('a', lines.join('\n'));
          } else if (name === 'wait') await link.advance(700);
          else if (name === 'confirm' && seen < link.wire.length) confirm();
          else if (name === 'fail' || name === 'cut') {
            const lost = link.wire.slice(seen);
            seen = link.wire.length;
            if (name === 'cut') await link.cut().then(link.heal);
            for (const piece of lost) piece.refuse(new Error('lost'));
          }
          await link.settle();
        }
        while (link.status().waiting > 0)
          await (seen < link.wire.length ? link.settle(confirm()) : link.advance(30_000));
        expect([arrived, await link.stored()]).toEqual([expected, 0]);
      },
    ),
    { seed: 5, numRuns: 40 },
  );
});

test('background messages let later ones go first, but for one that has begun, also after a restart', async () => {
  const link = await scriptedLink({ manual: true });
  for (const text of ['relay 1\nrelay 2', 'relay 3', 'relay 4']) link.send('a', text, { background: true });
  link.send('a', 'pong');
  for (let piece = 0; piece < 5; piece++) {
    await link.settle();
    link.wire[piece].confirm();
  }
  expect(link.texts()).toEqual(['relay 1', 'relay 2', 'pong', 'relay 3', 'relay 4']);

  await link.cut();
  link.send('a', 'relay 5', { background: true });
  link.send('a', 'pong again');
  await link.engine.stop();
  link.down = false;
  await link.start();
  expect(link.texts().at(-1)).toBe('pong again');
});
