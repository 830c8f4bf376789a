import { bold, type Chunk, code, emoticon, italic, link, MessagePacket, mention, msg, spoiler } from 'natterd';
import { describe, expect, test } from 'vitest';
import { type NameLookup, parseContent, parseMessage } from '../../../adapters/discord/inbound/parse-message.js';
import { render } from '../../../adapters/discord/outbound/render-markdown.js';
import { splitMessage } from '../../../adapters/discord/outbound/split-message.js';
import { webhookName } from '../../../adapters/discord/outbound/webhooks.js';
import { matchName } from '../../../adapters/discord/state/members.js';
import { checkWebhookName, notified } from '../../support/discord/rules.js';
import { makeUser } from '../../support/discord/world.js';

const ID = '300000000000000001';
const names: NameLookup = { user: () => 'ann', role: () => ({ name: 'Mods' }), channel: () => 'general' };
const parse = (text: string, command = false) => parseContent(text, names, command);
/** Each chunk that another platform would get, as `style+style:text`. */
const styled = (packet: MessagePacket) =>
  new MessagePacket(packet.chunks.map((chunk) => ({ ...chunk, ref: undefined }))).chunks.map(({ style, text }) =>
    style ? `${Object.keys(style).join('+')}:${text}` : text,
  );
const content = (packet: MessagePacket | Chunk | string, options = {}) =>
  render(MessagePacket.from(packet), options).content;

describe('reading', () => {
  test.each([
    ['**a** *b* _c_ __d__', ['bold:a', ' ', 'italic:b', ' ', 'italic:c', ' ', 'underline:d']],
    ['~~a~~||b||', ['strike:a', 'spoiler:b']],
    ['***a** b*', ['bold+italic:a', 'italic: b']],
    ['*a **b** c*', ['italic:a ', 'bold+italic:b', 'italic: c']],
    ['a*b*c', ['a', 'italic:b', 'c']],
    ['snake_case_name 2 * 3 * 4 thing++ a|b', ['snake_case_name 2 * 3 * 4 thing++ a|b']],
    ['**never closed', ['**never closed']],
    ['\\*a\\* \\\\ C:\\dir', ['*a* \\ C:\\dir']],
    ['`a *b*` c', ['code:a *b*', ' c']],
    ['`` `a` ``', ['code:`a`']],
    ['```js\nlet a;\n\n  b\n```', ['code:let a;\n\n  b']],
    ['```one line```', ['code:one line']],
    ['**`a`**', ['bold+code:a']],
    ['# Title\n-# small\n> quote\n- item', ['bold:Title', '\nsmall\n> quote\n- item']],
    ['#1 fan', ['#1 fan']],
    ['<t:1618935630> <t:1618935630:T> <t:0:d>', ['2021-04-20 16:20 UTC 16:20:30 UTC 1970-01-01']],
    [`</quote add:${ID}> <id:browse> <b>`, ['/quote add browse <b>']],
  ])('%j has its markers turned into styles', (text, chunks) => {
    expect(styled(parse(text))).toEqual(chunks);
  });

  test.each([
    '!hug _ann_',
    '!calc a*b*c',
    '!calc 2**3**4',
    '!doc __init__',
    '!karma thing++',
    '!command add x %ARG1=tea|upper% %ARG2||lower% a||b',
    '!ban *!*@host',
    '!grep a\\.b',
    '!poll “ice cream” tea',
    '!note\n# not a heading',
  ])('the command %j arrives as typed', (text) => {
    expect(parse(text, true).text).toBe(text);
  });

  test('a command keeps styles that stand around whole words', () => {
    expect(styled(parse('!echo **a b**, *c* `d`', true))).toEqual([
      '!echo ',
      'bold:a b',
      ', ',
      'italic:c',
      ' ',
      'code:d',
    ]);
  });

  test('mentions and custom emoji carry their handles', () => {
    const typed = parse(`<@${ID}><@!${ID}><@&${ID}><#${ID}><:blob:${ID}><a:wave:${ID}> @everyone`).chunks;
    expect(typed.map(({ type, data, text, ref }) => [type, data, text, ref])).toEqual([
      ['mention', 'ann', '@ann', ID],
      ['mention', 'ann', '@ann', ID],
      ['mention', 'Mods', '@Mods', `role:${ID}`],
      ['mention', 'general', '#general', `channel:${ID}`],
      ['emoticon', 'blob', ':blob:', `<:blob:${ID}>`],
      ['emoticon', 'wave', ':wave:', `<a:wave:${ID}>`],
      ['text', ' ', ' ', undefined],
      ['mention', 'everyone', '@everyone', 'everyone'],
    ]);
  });

  test('emoji markup, smileys and mentions inside code are text', () => {
    const inner = `<:blob:${ID}> :) 😀 <@${ID}>`;
    expect(parse(`\`${inner}\``).chunks).toEqual([{ type: 'text', data: inner, text: inner, style: { code: true } }]);
  });

  test.each([
    ['see https://example.org/a, ok', 'https://example.org/a', 'https://example.org/a'],
    ['_x_ https://example.org/_a_/*b*/c', 'https://example.org/_a_/*b*/c', 'https://example.org/_a_/*b*/c'],
    ['**https://example.org/a**', 'https://example.org/a', 'https://example.org/a'],
    ['_see https://example.org/a_b_', 'https://example.org/a_b', 'https://example.org/a_b'],
    ['[*https://example.org/a*]', 'https://example.org/a', 'https://example.org/a'],
    ['<https://example.org/a>', 'https://example.org/a', 'https://example.org/a'],
    ['[the **docs**](https://example.org/a_(b))', 'https://example.org/a_(b)', 'the docs'],
    ['[https://bank.example](https://example.org/a)', 'https://example.org/a', 'https://example.org/a'],
  ])('the link in %j is whole', (text, data, shown) => {
    expect(parse(text).chunks.findLast(({ type }) => type === 'link')).toMatchObject({ data, text: shown });
  });

  test('attachments and stickers follow the text as links', () => {
    const url = 'https://cdn.discordapp.com/attachments/1/2/a_b.png?ex=1&hm=2';
    const attachments = [{ id: ID, url, proxy_url: url, filename: 'SPOILER_a_b.png', size: 1 }];
    const packet = parseMessage(
      { content: 'look', attachments, sticker_items: [{ id: ID, name: 'Wave', format_type: 1 }] },
      names,
      false,
    );
    expect(packet.chunks.filter(({ type }) => type === 'link')).toEqual([
      { type: 'link', data: url, text: url, style: { spoiler: true }, file: { name: 'SPOILER_a_b.png', size: 1 } },
      { type: 'link', data: `https://cdn.discordapp.com/stickers/${ID}.png`, text: 'Wave' },
    ]);
  });

  test('what /me sends is an action', () => {
    expect(parseMessage({ content: '_waves back_' }, names, false)).toMatchObject({ text: 'waves back', action: true });
    expect(parseMessage({ content: '_a_ and _b_' }, names, false).action).toBe(false);
  });

  test.each([
    '*',
    '**_',
    '||~~**__*',
    '`a``b```',
    '[a](http://',
    '**http://a',
    '<@',
    '\\',
    '[',
    '_ ',
    '\n# ',
    '`<t:',
    'http://a_',
  ])('a flood of %j, ten times the longest message, is read and written whole', (unit) => {
    const text = `${unit.repeat(40_000 / unit.length)}end`;
    expect(parse(text).text.endsWith('end')).toBe(true);
    expect(parse(text, true).text.endsWith('end')).toBe(true);
    expect(content(text).endsWith('end')).toBe(true);
  });

  // At this size, work that grows with the square of the input would take many minutes.
  test('a million backticks in a URL are read whole', () => {
    const text = `http://a${'`'.repeat(1_000_000)}`;
    expect(parse(text).length).toBe(text.length);
  });

  test('a long run of backticks is a row of code blocks', () => {
    expect(styled(parse('`'.repeat(7 * 3 + 2)))).toEqual(['code:```', '``']);
  });

  const [opening, closing] = ['||a ~~b __c **d _e *f ', '* g_ h** i__ j~~ k|| l'];

  test('the six markers nest', () => {
    const packet = parse(`${opening}core${closing}`);
    expect(packet.text).toBe('a b c d e f core g h i j k l');
    expect(styled(packet)).toContain('bold+italic+underline+strike+spoiler:e f core g');
  });

  test('a marker that is open does not open again, so one round of partners closes thousands', () => {
    const packet = parse(`${opening.repeat(5001)}core${closing} m* n_ o`);
    expect(packet.text.replace(/[_*]/g, '')).toBe(`${'a b c d e f '.repeat(5001)}core g h i j k l m n o`);
    expect(styled(packet).at(-1)).toBe(' l m* n_ o');
  });
});

describe('writing', () => {
  test.each([
    ['_ann_', '\\_ann\\_'],
    ['snake_case a | b ~ c <ann> 12:30:45 <3', 'snake_case a | b ~ c <ann> 12:30:45 <3'],
    ['**a** ~~b~~ ||c|| `d` \\', '\\*\\*a\\*\\* \\~\\~b\\~\\~ \\|\\|c\\|\\| \\`d\\` \\\\'],
    ['# a\n## b\n-# c\n> d\n>>> e\n  - f\n1. g', '\\# a\n\\## b\n\\-# c\n\\> d\n\\>>> e\n  \\- f\n1\\. g'],
    ['a # b > c - d', 'a # b > c - d'],
    [`<@${ID}> <#${ID}> <t:1:R> <:a:${ID}> :smile:`, `\\<@${ID}> \\<#${ID}> \\<t:1:R> \\<\\:a:${ID}> \\:smile:`],
    ['[a](https://example.org)', '[a]\\(https://example.org)'],
    ['_x_ https://example.org/a_b_c', '\\_x\\_ https://example.org/a_b_c'],
    ['see https://example.org/*a*, ok', 'see https://example.org/*a*, ok'],
    [`https://example.org<@${ID}>`, `<https://example.org>\\<@${ID}>`],
  ])('the text %j shows as written', (text, escaped) => {
    expect(content(text)).toBe(escaped);
  });

  test.each([
    [msg`${bold('a ', italic('b '))}c`, '**a *b*** c'],
    [msg`${bold('a')}${italic('b')}`, '**a**\u200b*b*'],
    [spoiler(link('https://example.org/a|b')), '||https://example.org/a%7Cb||'],
    [bold(link('https://example.org/a')), '**https://example.org/a**'],
    [bold('see ', link('https://example.org/__a__')), '**see** https://example.org/__a__'],
    [msg`${italic(link('https://example.org/a'))}.`, '*<https://example.org/a>*.'],
    [code('a*b'), '`a*b`'],
    [code('`a'), '`` `a``'],
    [code('a\n```b'), '```\na\n``\u200b`b\n```'],
    [msg`${link('google.com')}`, 'google.com'],
    [msg`${link('https://example.org/a_(b)', 'the [docs]')}`, '[the \\[docs\\]](https://example.org/a_%28b%29)'],
    [msg`${link('https://example.org/', 'https://bank.example')}`, 'https://bank.example (https://example.org/)'],
    [msg`${link('https://example.org/a')}_b`, '<https://example.org/a>\\_b'],
    [MessagePacket.parse(':) :tada: 👍🏽'), ':) 🎉 👍🏽'],
    [
      msg`${{ ...emoticon('blob'), ref: `<a:blob:${ID}>` }} ${{ ...emoticon('blob'), ref: '@everyone' }}`,
      `<a:blob:${ID}> :blob:`,
    ],
    [msg`${mention('general', { ref: `channel:${ID}` })} ${mention('_ann_', { ref: 'ann' })}`, `<#${ID}> @\\_ann\\_`],
  ])('chunks become markup: %s', (packet, markup) => {
    expect(content(packet)).toBe(markup);
  });

  test('an action is in italics, and a speaker stands before each line', () => {
    expect(content('waves', { action: true })).toBe('*waves*');
    expect(content('waves', { action: true, speaker: 'ann' })).toBe('\\* ann waves');
    expect(content('hi\n<bob> me too', { speaker: '_ann_' })).toBe('<\\_ann\\_> hi\n<\\_ann\\_> <bob> me too');
  });

  const crowds = msg`${mention('everyone')} ${mention('here')} ${mention('Mods', { ref: `role:${ID}` })} @everyone @here https://example.org/@everyone`;
  test.each([
    [undefined, []],
    [['here'], ['here']],
    [['everyone'], ['everyone']],
    [['roles'], [`role:${ID}`]],
  ] as const)('with notify %j, exactly %j are notified', (notify, called) => {
    const body = render(crowds, { notify });
    expect(notified(body.content, body.allowed_mentions as never, [])).toEqual(called);
  });

  test('text never notifies, whatever the options', () => {
    const body = render(msg`@everyone <@${ID}> <@&${ID}>`, { notify: ['everyone', 'here', 'roles'] });
    expect(body.allowed_mentions).toEqual({ parse: [], users: [], roles: [] });
  });

  test.each([
    'Discord fan',
    'CLYDE',
    'everyone',
    'here',
    '',
    ' \u200b',
    'x'.repeat(200),
    'a```b',
    'a\nb',
    '😀'.repeat(90),
  ])('the name %j is mended for a webhook', (name) => {
    expect(() => checkWebhookName(webhookName(name))).not.toThrow();
  });
});

describe('from Discord to Discord', () => {
  const stored = (packet: MessagePacket) => MessagePacket.fromJSON(JSON.stringify(packet));

  test.each([
    '> quoted\nanswer',
    '>>> all\nof this',
    '- one\n  - two\n* three\n1. four',
    '> - **a** list\n> ## in a quote',
    '# Title\n-# small',
    'see <https://example.org/a_b> and [this](<https://example.org/c>)',
    `<t:1618935630:R> <t:0> </quote add:${ID}> <id:browse>`,
    '```js\nlet a;\n```',
    '\\> no quote\n\\- no list\n> \\- nor here',
  ])('%j looks as it did', (text) => {
    expect(content(stored(parse(text)))).toBe(text);
  });

  test('a command’s argument keeps its quote, its heading and its timestamp', () => {
    expect(content(stored(parse('!note a\n> b\n# c <t:5:R>', true).slice(6)))).toBe('a\n> b\n# c <t:5:R>');
  });

  test.each(['¯\\_(ツ)_/¯', '_snake_case_name_', '_a and b_c and d_', 'C:\\dir\\file_1_2', 'end\\'])(
    'the backslashes and underscores of %j stay in the text',
    (text) => expect([parse(text).text, parse(text, true).text]).toEqual([text, text]),
  );

  test('markup in a ref counts only for the text that it stands for', () => {
    const forged = (ref: string): Chunk => ({ type: 'text', data: 'hi', text: 'hi', ref });
    for (const ref of ['@everyone', `<@${ID}>`, `</rude:${ID}>`, '<t:1:R>', '> '])
      expect(content(forged(ref))).toBe('hi');
    expect(content(msg`said: ${parse('> a')}`)).toBe('said: > a');
    expect(content(parse('<t:0:d>').replace('1970', '19xx'))).toBe('19xx-01-01');
  });
});

describe('splitting', () => {
  const split = (packet: MessagePacket) =>
    splitMessage(packet, (piece) => content(piece).length).map((piece) => content(piece));
  const listing = (count: number) => Array.from({ length: count }, (_, at) => `  line ${at} of *code*`).join('\n');

  test('escapes count towards the 2,000', () => {
    expect(split(msg`${'*'.repeat(1500)}`).map(({ length }) => length)).toEqual([2000, 1000]);
  });

  test('a code block that fits in a message moves there whole', () => {
    expect(split(msg`${'word '.repeat(300)}\n${code(listing(50))}\nend`)).toEqual([
      'word '.repeat(300).trim(),
      `\`\`\`\n${listing(50)}\n\`\`\`\nend`,
    ]);
  });

  test.each([
    ['words', msg`word `],
    ['one word', msg`x`],
    ['escapes', msg`*`],
    ['styles', msg`${bold('a')}b `],
    ['short code blocks', msg`${code('a\nb')} `],
    ['one code block', msg`${code('line\n')}`],
  ])('each character of %s is measured about as often at ten times the size', (_, unit) => {
    const [usual = 0, tenfold = 0] = [4000, 40_000].map((size) => {
      const packet = new MessagePacket(Array(Math.ceil(size / unit.length)).fill(unit));
      let measured = 0;
      splitMessage(packet, (piece) => {
        measured += piece.length;
        return content(piece).length;
      });
      return measured / size;
    });
    expect(tenfold).toBeLessThan(3 * usual);
  });

  test('a longer one is cut between lines, and each piece is fenced', () => {
    const pieces = split(code(listing(250)));
    expect(pieces).toHaveLength(3);
    expect(pieces.map((piece) => /^```\n(.*)\n```$/s.exec(piece)?.[1]).join('\n')).toBe(listing(250));
  });
});

describe('finding a member by name', () => {
  const members = [
    { user: makeUser('zoe', { id: '1' }), nick: 'Zoë★' },
    { user: makeUser('zo', { id: '2' }), nick: 'Twin' },
    { user: makeUser('other', { id: '3' }), nick: 'Twin' },
    { user: makeUser('copycat', { id: '4' }), nick: 'zo' },
  ];

  test.each([
    ['zoë★, hi', 3, { id: '1', length: 4 }],
    ['Zo, hi', 2, { id: '2', length: 2 }],
    ['zoë, hi', 3, undefined],
    ['twin', 4, undefined],
  ])('%j', (text, least, found) => {
    expect(matchName(text, least, members)).toEqual(found);
  });
});
