import { expect, test } from 'vitest';
import { typedMarkdown } from '../../../adapters/websocket/inbound/typed-markdown.js';
import { startRig } from './rig.js';

const show = (typed: string) =>
  typedMarkdown(typed, 1000)
    ?.chunks.map(({ type, text, style }) => {
      const marks = [...(type === 'text' ? [] : [type]), ...Object.keys(style ?? {}).sort()];
      return marks.length > 0 ? `<${marks.join(' ')}:${text}>` : text;
    })
    .join('');

test.each([
  ['**a** *b* _c_ ~~d~~ ||e||', '<bold:a> <italic:b> <italic:c> <strike:d> <spoiler:e>'],
  ['***both***, **a _b_**', '<bold italic:both>, <bold:a ><bold italic:b>'],
  ['**@ann `a*b*` :)**', '<mention bold:@ann><bold: ><bold code:a*b*><bold: ><emoticon bold::)>'],
  ['`**a** @ann`', '<code:**a** @ann>'],
  ['```js\n  a *b*\n```', '<code codeBlock language:  a *b*>'],
  ['> *a*\n- b\n1. c', '<marker:> ><italic:a>\n<marker:• >b\n<marker:1. >c'],
  ['[bank.com](https://evil.example.org/)', '<link:bank.com> (<link:https://evil.example.org/>)'],
  ['**https://example.org/a_b_**', '<link bold:https://example.org/a_b_>'],
  ['https://evil.co`m.example.org`', 'https://evil.co<code:m.example.org>'],
  ['これは**「重要」**です', 'これは<bold:「重要」>です'],
  ['𠮷**野**家~~错~~了, **중요**합니다', '𠮷<bold:野>家<strike:错>了, <bold:중요>합니다'],
  ['*see https://example.org/?x=*', '<italic:see ><link italic:https://example.org/?x=>'],
  ['||`secret`||', '<code spoiler:secret>'],
])('%j is styled', (typed, shown) => {
  expect(show(typed)).toBe(shown);
});

test.each([
  '2*3*4 and 2 * 3 * 4',
  'snake_case_name, __init__ and a || b || c',
  '¯\\_(ツ)_/¯ C:\\*\\x &amp; <b>',
  'https://example.org/_a_/*b*/c',
  'rm *.js *.ts',
  '长*宽*高, a**b**c and 名_前_空間',
  'def f():\n    - *a*\n    # b',
  '**unclosed `too',
  '``` ```',
])('%j stays as it was typed', (typed) => {
  expect(show(typed)).toBeUndefined();
});

test('a command gets its arguments as typed, a quoted one does not run, and an edit starts from the source', async () => {
  const rig = await startRig();
  const [ann, bob] = [await rig.join('ann'), await rig.join('bob')];
  const markdown = { markdown: true };
  const id = await ann.post('`!ping`', 'lobby', markdown);
  await ann.post('**not asked for**');
  await ann.post('!echo *a*', 'lobby', markdown);
  await bob.next('message', { user: 'natter' });
  expect(bob.all('message').map(({ text }) => text)).toEqual(['!ping', '**not asked for**', '!echo *a*', '*a*']);
  expect(bob.all('message')[0]?.source).toBe('`!ping`');
  await ann.request({ type: 'edit', channel: 'lobby', id, text: '**b**', ...markdown });
  expect(await bob.next('edit')).toMatchObject({ source: '**b**', message: [{ text: 'b', style: { bold: true } }] });
});
