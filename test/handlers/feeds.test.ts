import { expect, test } from 'vitest';
import { webServer } from '../support/web-server.js';
import { community } from './community.js';

const item = (n) => `<item><title>Post ${n}</title><link>https://blog.test/${n}</link><guid>id${n}</guid></item>`;
const channel = (items) => `<rss version="2.0"><channel><title>Blog</title>${items}</channel></rss>`;
const rss = (...numbers) => channel(numbers.map(item).join(''));
const line = (n) => `[Blog] Post ${n} https://blog.test/${n}`;

async function blog(body, config = {}) {
  const site = { body, status: 200, headers: {}, answers: [] };
  const server = await webServer(({ headers }, response) => {
    const etag = `"${Buffer.from(site.body).reduce((sum, byte) => (sum * 31 + byte) >>> 0, 0)}"`;
    const status = site.status === 200 && headers['if-none-match'] === etag ? 304 : site.status;
    site.answers.push(status);
    response.writeHead(status, { etag, 'last-modified': 'Wed, 01 Jan 2025 00:00:00 GMT', ...site.headers });
    response.end(site.body);
  });
  const scene = await community({ handlers: [{ use: 'feeds', config: { allow: ['127.0.0.1'], ...config } }] });
  return { site, ...server, ...scene, add: (path = '') => scene.mod.say(`!feed add ${server.url}/${path}`) };
}

test('only new entries are posted, oldest first, and none again after a restart', async () => {
  const { chat, site, add, requests } = await blog(rss(2, 1));
  expect(await add()).toEqual(['Added feed 1, Blog. New entries will appear here.']);
  expect(await chat.advance('15m')).toEqual([]);
  expect(site.answers).toEqual([200, 304]);
  expect(requests[1].headers['if-modified-since']).toBe('Wed, 01 Jan 2025 00:00:00 GMT');
  site.body = rss(4, 3, 3, 2);
  expect(await chat.advance('15m')).toEqual([line(3), line(4)]);
  await chat.restart();
  site.body = rss(5, 4, 3, 2, 1);
  expect(await chat.advance('15m')).toEqual([line(5)]);
});

test('a burst of entries is cut short, and the rest is counted', async () => {
  const { chat, site, add } = await blog(rss(), { perCheck: 2 });
  await add();
  site.body = rss(5, 4, 3, 2, 1);
  expect(await chat.advance('1h')).toEqual([line(4), line(5), '[Blog] and 3 more']);
});

test("Atom is read with its charset, dates, HTML titles and relative links, as strangers' text", async () => {
  const atom = (entries) =>
    Buffer.from(
      `<?xml version="1.0" encoding="ISO-8859-1"?><feed xmlns="http://www.w3.org/2005/Atom"><title>Küche</title>${entries}</feed>`,
      'latin1',
    );
  const { chat, site, add, url } = await blog(atom(''));
  await add();
  site.body = atom(`
    <entry><id>1</id><updated>2025-01-01T00:00:00Z</updated><title type="html">&lt;b>Tea&lt;/b> &amp;amp; cake</title>
      <link rel="edit" href="/edit"/><link href="/tea"/></entry>
    <entry><id>2</id><updated>2025-01-02T00:00:00Z</updated><title>@everyone\n!op me</title><link href="javascript:x"/></entry>`);
  expect(await chat.advance('15m')).toEqual([`[Küche] Tea & cake ${url}/tea`, '[Küche] @everyone !op me']);
  expect(chat.lastMessage.packet.chunks.map(({ type }) => type)).toEqual(['text']);
});

test("a feed's own entities are not expanded", async () => {
  const { chat, site, add } = await blog(rss());
  await add();
  site.body = `<!DOCTYPE rss [<!ENTITY a "long">]>${channel('<item><title>&a;</title></item>')}`;
  expect(await chat.advance('15m')).toEqual(['[Blog] &a;']);
});

test('a failing feed shows in the list, waits as asked, and recovers', async () => {
  const { chat, ann, site, add, port } = await blog(rss(1));
  await add('?token=abc');
  Object.assign(site, { status: 429, headers: { 'retry-after': '7200' } });
  expect(await chat.advance('2h')).toEqual([]);
  expect(site.answers).toEqual([200, 429]);
  expect((await ann.say('!feed list'))[0]).toContain('failing: the server answered with HTTP status 429');
  Object.assign(site, { status: 200, body: rss(2, 1) });
  expect(await chat.advance('15m')).toEqual([line(2)]);
  expect(await ann.say('!feed list')).toEqual([`1: Blog (127.0.0.1:${port})`]);
});

test('a channel manages its own feeds only, within its cap', async () => {
  const { chat, ann, mod, founder, add, url, requests } = await blog(rss(1), { perChannel: 1 });
  await ann.say(`!feed add ${url}`);
  expect(requests).toEqual([]);
  await add();
  expect((await add())[0]).toContain('That is feed 1 already');
  expect((await add('other'))[0]).toContain('A channel has at most 1 feeds');
  expect(await founder.say('!feed list')).toEqual(['There are no feeds in this channel.']);
  expect(await founder.say('!feed remove 1')).toEqual(['There is no feed 1 in this channel.']);
  expect(await mod.say('!feed remove #1')).toEqual(['Removed feed 1.']);
  await chat.advance('1h');
  expect(requests).toHaveLength(1);
});

test.each([
  ['<html><title>Blog</title></html>', {}, 'it is not an RSS or Atom feed'],
  [rss(1).padEnd(2000), { maxBytes: 1024 }, 'it is larger than 1024 bytes'],
  [rss(1), { allow: [] }, 'its address is not public, and the config does not allow it'],
])('what cannot be followed is refused with its reason (%#)', async (body, config, reason) => {
  const { ann, add } = await blog(body, config);
  expect(await add()).toEqual([`I cannot read that feed: ${reason}.`]);
  expect(await ann.say('!feed list')).toEqual(['There are no feeds in this channel.']);
});

const dated = (n, day = n) => item(n).replace('</item>', `<pubDate>${day} Nov 2025 00:00:00 GMT</pubDate></item>`);
const days = (...items) => channel(items.map((one) => (typeof one === 'number' ? dated(one) : one)).join(''));

test.each([
  ['an old entry that moves up is not posted', days(5, 4, 3), days(5, 3, 2), []],
  ['nor is one in a feed with its oldest first', days(3, 4, 5), days(2, 5, 6), [6]],
  ['a new entry on top is posted despite an old date', days(5, 4, 3), days(dated(6, 1), 5, 4), [6]],
  ['so is one at the end of a feed that has grown', days(5, 4, 3), days(5, 4, 3, dated(6, 1)), [6]],
  ['so is one without a date', days(5, 4, 3), days(5, 4, item(6)), [6]],
])('%s', async (_, before, after, posted) => {
  const { chat, site, add } = await blog(before);
  await add();
  site.body = after;
  expect(await chat.advance('30m')).toEqual(posted.map(line));
});

test.each([
  ['Tom &amp;amp; Jerry&amp;#8217;s', 'Tom & Jerry’s'],
  ['<![CDATA[Use Vec<T> &amp; a &lt;b&gt; tag]]>', 'Use Vec<T> & a <b> tag'],
  ['R&amp;D ?a&amp;copy=1', 'R&D ?a&copy=1'],
])('the title %s is shown as it was meant', async (title, shown) => {
  const { chat, site, add } = await blog(rss());
  await add();
  site.body = channel(`<item><title>${title}</title></item>`);
  expect(await chat.advance('15m')).toEqual([`[Blog] ${shown}`]);
});

const rdf = (...numbers) =>
  `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://purl.org/rss/1.0/"
    xmlns:dc="http://purl.org/dc/elements/1.1/"><channel><title>Blog</title></channel>
    ${numbers.map((n) => item(n).replace(/<guid>.*<\/guid>/, `<dc:date>2025-11-0${n}</dc:date>`)).join('')}</rdf:RDF>`;
const jsonFeed = (...numbers) =>
  JSON.stringify({
    version: 'https://jsonfeed.org/version/1.1',
    title: 'Blog',
    items: numbers.map((n) => ({
      id: `${n}`,
      title: `Post ${n}`,
      url: `https://blog.test/${n}`,
      date_published: `2025-11-0${n}T00:00:00Z`,
    })),
  });

test.each([
  ['RDF', rdf],
  ['JSON Feed', jsonFeed],
])('%s is read with its dates', async (_, feed) => {
  const { chat, site, add } = await blog(feed(4, 3, 2));
  await add();
  site.body = feed(5, 4, 1);
  expect(await chat.advance('15m')).toEqual([line(5)]);
});
