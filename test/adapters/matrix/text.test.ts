import fc from 'fast-check';
import { bold, link, MessagePacket, markdown, mention, msg, spoiler } from 'natterd';
import { expect, test } from 'vitest';
import { claimRules } from '../../../adapters/matrix/claims.js';
import { checkTarget, configSchema } from '../../../adapters/matrix/config.js';
import { parseContent } from '../../../adapters/matrix/inbound/parse.js';
import { render } from '../../../adapters/matrix/outbound/render.js';
import { Room } from '../../../adapters/matrix/state/room.js';

const room = new Room('!lab:example.org');
room.members.set('@ann:example.org', { name: 'Ann', joined: true });
room.members.set('@bob:example.org', { name: 'bob', joined: true });
room.members.set('@eve:example.org', { name: 'Bob', joined: true });

const read = (html: string) => parseContent({ format: 'org.matrix.custom.html', formatted_body: html }, room, true);

test.each([
  ['<mx-reply><blockquote>!ban bob</blockquote></mx-reply>!ping', '!ping'],
  ['<p>a &amp; b</p>\n<p>c<br>\nd</p>\n', 'a & b\nc\nd'],
  ['<blockquote>\n<p>!ping</p>\n</blockquote>\n<p>no</p>', '> !ping\nno'],
  ['<ol start="3">\n<li><p>a</p><ul><li>b</li></ul></li>\n<li>c</li></ol>', '3. a\n  • b\n4. c'],
  ['<pre><code class="language-js">a\n  b\n</code></pre>', 'a\n  b'],
  ['<a href="https://matrix.to/#/%40ann%3Aexample.org">the owner</a>', '@Ann'],
  ['<a href="javascript:x()">a</a><script>b</script></b></b>c', 'ac'],
])('reads %j as %j', (html, text) => expect(read(html).text).toBe(text));

test('finds a whole user id in plain text, and drops the quote that opens an old reply', () => {
  const packet = parseContent({ body: '> <@bob:example.org> hi\n> there\n\n!hug @ann:example.org.' }, room, true);
  expect(packet.text).toBe('!hug @ann:example.org.');
  expect(packet.chunks[1]).toMatchObject({ type: 'mention', data: 'ann', ref: 'ann:example.org' });
});

test('styled text comes back as it was written', () => {
  const line = fc.string({ unit: fc.constantFrom(...'<>&";/ab\n'), minLength: 1 }).map((text) => `x${text}x`);
  fc.assert(fc.property(line, (text) => parseContent(render(bold(text), {}, room), room, false).text === text));
});

test("writes code blocks, shows a link's target in the plain body, and keeps a spoiler out of it", () => {
  expect(render(markdown('Run:\n```sh\na < b\n```'), {}, room).formatted_body).toBe(
    'Run:<pre><code class="language-sh">a &lt; b</code></pre>',
  );
  expect(render(msg`${link('https://example.org/', 'here')} ${spoiler('he dies')}`, {}, room).body).toBe(
    'here (https://example.org/) [spoiler]',
  );
});

test('notifies nobody for a name that two members share, and the room only when asked to', () => {
  const packet = new MessagePacket([mention('ann'), mention('bob'), mention('room', { ref: 'everyone' })]);
  expect(render(packet, {}, room)['m.mentions']).toEqual({ user_ids: ['@ann:example.org'] });
  expect(render(packet, { notify: ['everyone'] }, room)['m.mentions']).toMatchObject({ room: true });
});

test('names the mend for a config that cannot work', () => {
  const keys = { homeserver: 'https://matrix.example.org/', user: '@natter:example.org', token: 't' };
  const fault = (more: object) => configSchema.safeParse({ ...keys, ...more }).error?.issues[0]?.message;
  expect(fault({ password: 'both' })).toBe('give either password or token');
  expect(fault({ user: 'natter' })).toMatch(/whole id/);
  expect(fault({ rooms: ['#lab'] })).toMatch(/#lab:example.org/);
  expect(checkTarget('#other:example.org', configSchema.parse(keys))).toMatch(/add .* to the adapter's rooms/);
  expect(claimRules.check?.('user:ann')).toMatch(/anyone can take a name/);
});
