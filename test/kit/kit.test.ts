import { createServer } from 'node:http';
import {
  adapterOf,
  BoundedCache,
  bold,
  color,
  forAdapter,
  httpClient,
  italic,
  link,
  mention,
  mentionOf,
  msg,
  PlacePacer,
  parseRetryAfter,
  renderMarkup,
  SeenIds,
  StoredCursor,
  showsAddress,
} from 'natterd';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { testBot } from '../support/api-bot.js';

function fakeTime() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
}

describe('markup', () => {
  const html = {
    styles: { color: (value) => [`<font color="${value}">`, '</font>'], bold: ['<b>', '</b>'], italic: '_' },
    escape: (text) => text.replaceAll('<', '&lt;'),
    chunk: ({ type, data }) => (type === 'mention' ? `<@${data}>` : undefined),
  };

  test.each([
    [msg`a < b`, 'a &lt; b'],
    [bold('a ', italic('b'), ' c'), '<b>a _b_ c</b>'],
    [msg`${italic('a')}${bold(italic('b'))}`, '_a_<b>_b_</b>'],
    [color('#ff0000', bold(mention('ann')), '!'), '<font color="#ff0000"><b><@ann></b>!</font>'],
  ])('nests its markers, and escapes text alone: %s', (packet, written) => {
    expect(renderMarkup(packet, html)).toBe(written);
  });

  test('with a reset code, each change of style starts afresh', () => {
    const codes = { styles: { bold: 'B', italic: 'I' }, reset: '0', escape: (text) => text };
    expect(renderMarkup(msg`${bold('a', mention('x'), italic('b'))}c`, codes)).toBe('Ba@x0BIb0c');
  });

  test('a link shows its address only where the text leads to the same page', () => {
    const texts = ['https://example.org/a', 'EXAMPLE.org/a', 'example.org/A', 'example.com/a', 'here'];
    expect(texts.map((text) => showsAddress(link('https://example.org/a', text)))).toEqual([
      true,
      true,
      false,
      false,
      false,
    ]);
  });
});

describe('the cache', () => {
  test('keeps the latest entries, for their time', () => {
    fakeTime();
    const evicted = [];
    const cache = new BoundedCache(2, { ttl: '1m', onEvict: (key) => evicted.push(key) });
    for (const key of ['a', 'b', 'a', 'c']) cache.set(key, key);
    expect([[...cache.values()], evicted]).toEqual([['a', 'c'], ['b']]);
    vi.advanceTimersByTime(60_000);
    expect([cache.get('a'), ...cache.values()]).toEqual([undefined]);
  });

  test('shares one request between callers, and forgets a failure', async () => {
    const cache = new BoundedCache(10);
    const fetch = vi.fn().mockRejectedValueOnce(new Error('down')).mockResolvedValue('ann');
    await expect(cache.load('1', fetch)).rejects.toThrow('down');
    expect(await Promise.all([cache.load('1', fetch), cache.load('1', fetch)])).toEqual(['ann', 'ann']);
    expect(fetch).toHaveBeenCalledTimes(2);
  });

  test('an id is new once, until it has been pushed out', () => {
    const seen = new SeenIds(2);
    expect(['a', 'a', 'b', 'c', 'b', 'a'].map((id) => seen.isNew(id))).toEqual([true, false, true, true, false, true]);
  });
});

test('a place gets its burst, then its rate, and waits as long as the platform asks', async () => {
  fakeTime();
  const context = { wake: vi.fn(), signal: new AbortController().signal };
  const pacer = new PlacePacer(context, () => ({ burst: 2, every: '1s' }));
  pacer.spend('a');
  expect(pacer.ready('a')).toBe(true);
  pacer.spend('a');
  expect([pacer.ready('a'), pacer.ready('b')]).toEqual([false, true]);
  vi.advanceTimersByTime(1000);
  expect([context.wake.mock.calls.length, pacer.ready('a')]).toEqual([1, true]);
  await expect(pacer.send('a', () => Promise.reject({ retryAfter: 3_600_000 }))).rejects.toBeDefined();
  vi.advanceTimersByTime(3_599_999);
  expect(pacer.ready('a')).toBe(false);
  vi.advanceTimersByTime(1);
  expect([context.wake.mock.calls.length, pacer.ready('a')]).toEqual([2, true]);
});

describe('HTTP calls', () => {
  async function serve(...answers) {
    const asked = [];
    const server = createServer(async (request, response) => {
      asked.push((await request.toArray()).join(''));
      const [status, headers, body] = answers.shift() ?? [];
      if (status) response.writeHead(status, headers).end(body);
    });
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => void server.close().closeAllConnections());
    const request = httpClient({ service: 'Example', signal: new AbortController().signal });
    return { asked, call: (options) => request(`http://127.0.0.1:${server.address().port}/secret`, options) };
  }

  test('wait out a short 429', async () => {
    const { asked, call } = await serve([429, { 'retry-after': '0.01' }], [200, {}, '{"id":1}']);
    expect([await call({ method: 'POST', json: 'hi' }), asked]).toEqual([{ id: 1 }, ['"hi"', '"hi"']]);
  });

  test('leave a long one to the caller, and never repeat what may have had its effect', async () => {
    const { asked, call } = await serve([429, { 'retry-after': '3600' }], [502, {}, 'Bad gateway']);
    await expect(call()).rejects.toMatchObject({ status: 429, retryAfter: 3_600_000 });
    await expect(call()).rejects.toMatchObject({ status: 502, body: 'Bad gateway', retryAfter: undefined });
    expect(asked).toHaveLength(2);
  });

  test('end in time, with an error that does not hold the URL', async () => {
    const { call } = await serve();
    await expect(call({ timeout: 10 })).rejects.toMatchObject({ message: 'Example did not answer in time' });
  });

  test('read Retry-After as seconds or a date', () => {
    fakeTime();
    vi.setSystemTime('2026-01-01T00:00:00Z');
    const headers = ['2', '0.5', 'Thu, 01 Jan 2026 00:01:00 GMT', 'soon', null];
    expect(headers.map(parseRetryAfter)).toEqual([2000, 500, 60_000, undefined, undefined]);
  });
});

test('a cursor outlasts a restart, and only an old event of the backlog is history', async () => {
  const store = (await testBot()).store('any');
  await (await StoredCursor.open(store, 'offset')).save(41);
  const cursor = await StoredCursor.open(store, 'offset');
  const old = Date.now() - 3_600_000;
  expect([cursor.position, cursor.isHistory(old), cursor.isHistory(Date.now())]).toEqual([41, true, false]);
  cursor.caughtUp();
  expect(cursor.isHistory(old)).toBe(false);
});

test('history reaches observers, and runs no command', async () => {
  const seen = [];
  const archive = { name: 'archive', setup: (bot) => bot.observe('message', ({ text }) => seen.push(text)) };
  const chat = await testBot({ handlers: ['core', archive] });
  const said = { kind: 'message', target: '#lab', sender: { id: 'ann', name: 'ann' }, packet: msg`!ping` };
  expect([await chat.adapter().emit({ ...said, history: true }), seen]).toEqual([[], ['!ping']]);
});

test("a platform's handles do not travel to another", () => {
  const packet = msg`hi ${mentionOf({ id: '7', name: 'ann' })}`;
  const refs = ['discord/2', 'irc/#lab'].map((to) => forAdapter(packet, 'discord', to).chunks[1].ref);
  expect([refs, adapterOf('irc/#a/b')]).toEqual([['7', undefined], 'irc']);
});
