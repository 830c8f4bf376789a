import { defineHandler, link, spoiler } from 'natterd';
import { expect, test } from 'vitest';
import { webServer } from '../support/web-server.js';
import { community } from './community.js';

const guard = defineHandler({ name: 'guard', setup: (bot) => bot.hear(/spam/, (event) => event.block()) });

async function site(body, type = 'text/html', config = { allow: ['127.0.0.1'] }) {
  const server = await webServer((_request, response) => response.writeHead(200, { 'content-type': type }).end(body));
  return { ...server, ...(await community({ handlers: ['core', guard, { use: 'titles', config }] })) };
}

const bytes = (text) => Buffer.from(text, 'latin1');

test.each([
  ['entities and line breaks', '<title>\n Tea &amp;\r\n cake &#x1F370;</title>', 'text/html', 'Tea & cake 🍰'],
  ['the charset of the header', bytes('<title>\xd7\xe0\xe9</title>'), 'text/html; charset=windows-1251', 'Чай'],
  ['a meta charset', bytes('<meta charset="Shift_JIS"><title>\x92\x83</title>'), 'text/html', '茶'],
  ['a byte order mark', Buffer.from('\ufeff<title>Grün</title>', 'utf16le'), 'text/html; charset=utf-8', 'Grün'],
  ['undeclared UTF-8', '<title>Grün</title>', 'text/html', 'Grün'],
  ['undeclared Windows-1252', bytes('<title>Gr\xfcn \x80</title>'), 'text/html', 'Grün €'],
  [
    'decoys',
    '<!--<title>a</title>--><script>"<title>b</title>"</script><svg><title>c</title></svg><title>d</title><title>e</title>',
    'text/html',
    'd',
  ],
  ['Open Graph alone', '<meta property="og:title" content="Tea"><title> </title>', 'text/html', 'Tea'],
  ['more than the size limit', `<title>Tea</title>${'x'.repeat(3e6)}`, 'text/html', 'Tea'],
  ['a long title', `<title>${'x'.repeat(9000)}</title>`, 'text/html', `${'x'.repeat(199)}…`],
])('a page with %s gets its title', async (_name, body, type, title) => {
  const { ann, url } = await site(body, type);
  expect(await ann.say(`look: ${url}/page.`)).toEqual([`Title: ${title}`]);
});

test('a title pings nobody', async () => {
  const { chat, ann, url } = await site('<title>@everyone <@1> \x01hi</title>');
  await ann.say(url);
  expect(chat.lastMessage.packet.chunks).toMatchObject([{ type: 'text', text: 'Title: @everyone <@1> hi' }]);
});

test('by default a loopback link is not fetched', async () => {
  const { chat, ann, url, requests } = await site('<title>Inside</title>', 'text/html', {});
  expect(await ann.say(`${url}/?token=abc`)).toEqual([]);
  expect(requests).toEqual([]);
  expect(chat.logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('its address is not public'));
  expect(JSON.stringify(chat.logs)).not.toContain('token=abc');
});

test('spam, commands, spoilers and other bots get no title', async () => {
  const { chat, ann, url, requests } = await site('<title>Tea</title>');
  await ann.say(`spam ${url}/1`);
  await ann.say(`!echo ${url}/2`);
  await ann.say(spoiler(link(`${url}/3`)));
  await chat.user('robot', { bot: true }).say(`${url}/4`);
  expect(requests).toEqual([]);
});

test('what is no page gets no title', async () => {
  const { ann, url } = await site('<title>Tea</title>', 'image/png');
  expect(await ann.say(url)).toEqual([]);
});

test('a link is titled once in ten minutes, three a message and ten a minute', async () => {
  const { chat, ann, bob, url, requests } = await site('<title>Tea</title>');
  expect(await ann.say(`${url}/a ${url}/b ${url}/c ${url}/d`)).toHaveLength(3);
  expect(await bob.say(`${url}/a#top`)).toEqual([]);
  for (let page = 0; page < 12; page++) await ann.say(`${url}/${page}`);
  expect(requests).toHaveLength(10);
  await chat.advance('10m');
  expect(await ann.say(`${url}/a`)).toEqual(['Title: Tea']);
});

test('titles and feeds work isolated', async () => {
  const feed = '<rss version="2.0"><channel><title>Blog</title></channel></rss>';
  const { url } = await webServer((request, response) =>
    response.end(request.url === '/feed' ? feed : '<title>Tea</title>'),
  );
  const handlers = ['titles', 'feeds'].map((use) => ({ use, isolate: true, config: { allow: ['127.0.0.1'] } }));
  const { mod } = await community({ handlers });
  expect(await mod.say(url)).toEqual(['Title: Tea']);
  expect(await mod.say(`!feed add ${url}/feed`)).toEqual(['Added feed 1, Blog. New entries will appear here.']);
});
