import { bold, defineHandler, link, MessagePacket, mention, msg } from 'natterd';
import { runExamples } from 'natterd/testing';
import { describe, expect, test } from 'vitest';
import { community } from './community.js';

const danger = defineHandler({
  name: 'danger',
  setup: (bot) => bot.command('reactor stop', { role: 'admin', aliases: ['scram'] }, () => 'stopped'),
});
const start = (config = {}) => community({ handlers: ['core', { use: 'custom', config }, danger] });

test('the examples in the help work', async () => {
  expect(await runExamples({ handlers: ['custom'] })).toBe(16);
});

describe('commands', () => {
  test('a moderator adds, replaces and removes a command, and nobody else can', async () => {
    const { mod, ann } = await start();
    expect(await ann.say('!command add hi Hello')).toEqual(['You need the role moderator to use !command add.']);
    expect(await mod.say('!command add hi Hello')).toEqual(['Added !hi.']);
    expect(await ann.say('!hi')).toEqual(['Hello']);
    expect(await mod.say('!command add !HI Hey')).toEqual(['Updated !hi.']);
    expect(await ann.say('!hi there')).toEqual(['Hey']);
    for (const verb of ['remove', 'disable', 'enable', 'count']) {
      expect(await ann.say(`!command ${verb} hi`)).toEqual([expect.stringContaining('You need the role moderator')]);
    }
    expect(await mod.say('!command remove hi')).toEqual(['Removed !hi.']);
    expect(await ann.say('!hi')).toEqual([]);
    expect(await mod.say('!command remove hi')).toEqual(['There is no custom command !hi here.']);
  });

  test('a response keeps its chunks through a restart and reloads, and answers once', async () => {
    const { chat, mod, ann } = await start();
    await mod.say('!command add google google.com');
    await mod.say(msg`!command add hi ${bold('Hi')} ${MessagePacket.parse('@bob :)')}`);
    await chat.restart();
    await chat.reload('custom');
    await chat.reload();
    expect(await ann.say('!google')).toEqual(['google.com']);
    expect(chat.lastMessage.packet.chunks).toEqual([{ type: 'link', data: 'https://google.com', text: 'google.com' }]);
    await ann.say('!hi');
    expect(chat.lastMessage.packet.chunks).toEqual(msg`${bold('Hi')} ${MessagePacket.parse('@bob :)')}`.chunks);
  });

  test('a stored mention of a crowd notifies nobody', async () => {
    const { chat, mod, ann } = await start();
    await mod.say(msg`!command add lunch ${mention('everyone', { ref: 'everyone' })} lunch`);
    expect(await ann.say('!lunch')).toEqual(['@everyone lunch']);
    expect(chat.lastMessage.options.notify).toBeUndefined();
  });

  test('+ keeps a command for moderators and $ for subscribers, in the list too', async () => {
    const { chat, mod, ann } = await start();
    const sub = chat.user('sub', { role: 'subscriber' });
    await mod.say('!command add +staff secret');
    await mod.say('!command add $perk thanks');
    expect(await ann.say('!perk')).toEqual(['You need the role subscriber to use !perk.']);
    expect(await sub.say('!perk')).toEqual(['thanks']);
    expect(await sub.say('!staff')).toEqual(['You need the role moderator to use !staff.']);
    expect(await mod.say('!staff')).toEqual(['secret']);
    expect(await ann.say('!command list')).toEqual(['There are no custom commands here.']);
    expect(await mod.say('!command list')).toEqual(['!perk (subscriber), !staff (moderator)']);
  });

  test.each(['command add %s code', 'alias add %s echo code'])('a restriction outlasts "%s"', async (line) => {
    const { mod, ann } = await start();
    await mod.say(`!${line.replace('%s', '+door')} 1`);
    await mod.say(`!${line.replace('%s', 'door')} 2`);
    expect(await ann.say('!door')).toEqual(['You need the role moderator to use !door.']);
    expect(await mod.say('!door')).toEqual(['code 2']);
  });

  test('a disabled command is silent and out of help until it is enabled', async () => {
    const { mod, ann } = await start();
    await mod.say('!command add hug hugs %ARGS%');
    expect((await ann.say('!help'))[0]).toContain('!hug');
    expect(await ann.say('!help hug')).toEqual(['!hug <args...>: A custom command']);
    expect(await mod.say('!command disable hug')).toEqual(['!hug is disabled.']);
    expect(await ann.say('!hug bob')).toEqual([]);
    expect((await ann.say('!help'))[0]).not.toContain('!hug');
    expect(await mod.say('!command list')).toEqual(['!hug (disabled)']);
    expect(await mod.say('!command enable hug')).toEqual(['!hug is enabled.']);
    expect(await ann.say('!hug bob')).toEqual(['hugs bob']);
  });

  test.each(['ping', 'PING', 'ｐｉｎｇ', 'command', 'reactor', 'scram'])('%s cannot be shadowed', async (name) => {
    const { mod } = await start();
    expect(await mod.say(`!command add ${name} mine`)).toEqual([expect.stringContaining('is a built-in command')]);
    expect(await mod.say(`!alias add ${name} echo mine`)).toEqual([expect.stringContaining('is a built-in command')]);
  });

  test.each([
    ['__proto__', '__proto__'],
    ['constructor', 'CONSTRUCTOR'],
    ['Caf\u00e9', 'cafe\u0301'],
    ['cafe\u0301', 'CAF\u00c9'],
  ])('the name %s answers to %s', async (name, typed) => {
    const { mod, ann } = await start();
    expect(await ann.say(`!${typed}`)).toEqual([]);
    await mod.say(`!command add ${name} here`);
    expect(await ann.say(`!${typed}`)).toEqual(['here']);
  });

  test.each(['"two words"', '<x>', '+', '++x', 'x'.repeat(33)])('%s is no name', async (name) => {
    const { mod } = await start();
    expect(await mod.say(`!command add ${name} text`)).toEqual([expect.stringContaining('A name is one word')]);
  });

  test('each space has its own commands, and a founder has no say in private', async () => {
    const { mod, ann, founder } = await start();
    await mod.say('!command add hi ours');
    expect(await founder.say('!hi')).toEqual([]);
    await founder.say('!command add hi theirs');
    expect(await founder.whisper('!command remove hi')).toEqual([expect.stringContaining('You need the role')]);
    expect([await ann.say('!hi'), await founder.say('!hi')]).toEqual([['ours'], ['theirs']]);
  });

  test('the list is paged, and the number and length of commands are bounded', async () => {
    const { mod } = await start({ limit: 30 });
    for (let n = 10; n < 40; n++) await mod.say(`!command add long-name-${n} text`);
    expect(await mod.say('!command list')).toEqual([
      expect.stringMatching(/^!long-name-10, .*1 of 2; next: !command list 2\)$/),
    ]);
    expect(await mod.say('!command list 2')).toEqual([expect.stringMatching(/!long-name-39 \(page 2 of 2\)$/)]);
    expect(await mod.say('!command add more text')).toEqual([expect.stringContaining('Remove one first')]);
    expect(await mod.say(`!command add long-name-10 ${'x'.repeat(2001)}`)).toEqual([
      expect.stringContaining('too long'),
    ]);
  });

  test('a command that another node stores is offered here', async () => {
    const { chat, ann } = await start();
    const content = new MessagePacket('from afar').toJSON();
    await chat.store('custom', 'default').set('command:far', { kind: 'command', content, role: 10, enabled: true });
    expect(await ann.say('!far')).toEqual(['from afar']);
  });
});

describe('editing', () => {
  test('edit changes what it is given and keeps the rest, and show tells all of it', async () => {
    const { chat, mod, ann } = await start();
    expect(await mod.say('!command edit door code 1')).toEqual(['There is no custom command !door here.']);
    expect(await mod.say('!command add +door -cd=90 code 1')).toEqual(['Added !door (moderator, cooldown 1m 30s).']);
    await mod.say('!command edit door code 2, @bob');
    await chat.restart();
    expect(await mod.say('!command show door')).toEqual([
      'The command !door (moderator, cooldown 1m 30s) is: code 2, @bob',
    ]);
    expect(chat.lastMessage.packet.chunks).toHaveLength(1);
    expect(await ann.say('!command show door')).toEqual([expect.stringContaining('You need the role moderator')]);
    expect(await mod.say('!command edit door -ul=everyone -cd=0')).toEqual(['Updated !door.']);
    expect(await ann.say('!door')).toEqual(['code 2, @bob']);
  });

  test.each(['+!door', '!+door', '＋door', '！＋door', '\u200b+door'])('%s is for moderators', async (name) => {
    const { mod } = await start();
    expect(await mod.say(`!command add ${name} code`)).toEqual(['Added !door (moderator).']);
  });

  test("a moderator can neither read, change nor remove an admin's command", async () => {
    const { chat, mod } = await start();
    const root = chat.user('root', { role: 'admin' });
    await root.say('!addcom vault -ul=admin 4711');
    const lines = ['command show vault', 'editcom vault -ul=mod', 'command add vault x', 'delcom vault'];
    for (const line of [...lines, 'command disable vault', 'command cooldown vault 1h', 'addcom new -ul=owner x']) {
      expect(await mod.say(`!${line}`)).toEqual([expect.stringMatching(/^You need the role (admin|owner) yourself/)]);
    }
    expect(await root.say('!vault')).toEqual(['4711']);
  });

  test('a cooldown holds for everyone, is told once, and ignores private uses and the wall clock', async () => {
    const { chat, mod, ann, bob } = await start();
    await mod.say('!command add n use %COUNT%');
    expect(await mod.say('!command cooldown n 2 minutes')).toEqual(['!n answers at most once in 2m.']);
    await bob.whisper('!n');
    expect(await ann.say('!n')).toEqual(['use 1']);
    await chat.advance('30s');
    expect([await bob.say('!n'), await ann.say('!n')]).toEqual([['Wait 1m 30s before !n is used again.'], []]);
    await chat.stepWallClock(-3_600_000);
    await chat.advance('90s');
    expect(await bob.say('!n')).toEqual(['use 2']);
    expect(await mod.say('!command cooldown n off')).toEqual(['!n has no cooldown.']);
    expect(await bob.say('!n')).toEqual(['use 3']);
  });
});

describe("Nightbot's spelling", () => {
  test.each([
    ['!addcom', '!editcom', '!delcom'],
    ['!commands add', '!commands edit', '!commands delete'],
  ])('%s adds, %s edits and %s removes', async (add, edit, remove) => {
    const { mod, ann } = await start();
    for (const verb of [add, edit]) expect((await ann.say(`${verb} !hi x`))[0]).toContain('You need the role');
    expect(await mod.say(`${add} !hi Hello`)).toEqual(['Added !hi.']);
    expect(await mod.say(`${add} !hi Hey`)).toEqual(['!hi exists already. !command edit changes it.']);
    expect(await mod.say(`${edit} !hi Hey $(user)`)).toEqual(['Updated !hi.']);
    expect([await ann.say('!hi'), await ann.say('!commands')]).toEqual([['Hey ann'], ['!hi']]);
    expect((await ann.say(`${remove} !hi`))[0]).toContain('You need the role');
    expect(await mod.say(`${remove} !hi`)).toEqual(['Removed !hi.']);
  });

  test.each([
    'hi -ul=mod -cd=10',
    '!hi -cd=10s -UL=Moderator',
    '-ul=mod !hi -cd=10',
    'hi –ul=mod —cd=10',
    'hi -ul = mod -cd 10',
    'hi --userlevel=mods --cooldown=10',
    'hi －ｕｌ＝ｍｏｄ ーcd=１０',
    'hi \u200f-ul=mod -cd=١٠',
  ])('"%s" is read', async (words) => {
    const { mod, ann } = await start();
    expect(await mod.say(`!command add ${words} Hello $(user)`)).toEqual(['Added !hi (moderator, cooldown 10s).']);
    expect(await ann.say('!hi')).toEqual(['You need the role moderator to use !hi.']);
    expect(await mod.say('!hi')).toEqual(['Hello mod']);
  });

  test.each([
    ['-ul=regular Hello', 'Write -ul= with everyone'],
    ['-ul= Hello', 'Write -ul= with everyone'],
    ['-cd=soon Hello', 'A cooldown is'],
    ['-cd=-5 Hello', 'A cooldown is'],
    ['-a=!ping Hello', '!alias add'],
    ['-lu=mod Hello', 'no option -lu'],
    ['Hello -ul=mod', 'before the response'],
    ['-ul=mod', 'The response is missing'],
    ['$(urlfetch https://example.org)', 'I cannot fill in $(urlfetch …)'],
    ['$(user', 'I cannot fill in $(user …)'],
    ['$(querystring)', 'only in a link'],
    ['https://$(1).example.org', "link's host"],
  ])('"%s" is refused', async (words, fault) => {
    const { mod } = await start();
    expect(await mod.say(`!addcom hi ${words}`)).toEqual([expect.stringContaining(fault)]);
    expect(await mod.say('!hi')).toEqual([]);
  });

  test.each([
    ['$(user) hugs $(touser) in $(channel), $(count)', 'bob now', 'ann hugs bob in #lab, 1'],
    ['$(ToUser)$(query)$(3)!', '', 'ann!'],
    ['$(2)$(1) 100%$(query)', 'a $(user)', '$(user)a 100%a $(user)'],
    ['＄（user）', '', 'ann'],
    ['https://example.org/?q=$(querystring)', 'a b&c', 'https://example.org/?q=a%20b%26c'],
    ['-5 degrees - cold', '', '-5 degrees - cold'],
  ])('%s with "%s" gives %s', async (template, args, reply) => {
    const { mod, ann } = await start();
    expect(await mod.say(`!addcom t ${template}`)).toEqual(['Added !t.']);
    expect(await ann.say(`!t ${args}`)).toEqual([reply]);
  });

  test('/me makes an action, and what only looks like a variable is named', async () => {
    const { chat, mod, ann } = await start();
    expect(await mod.say('!addcom t /me hugs $(usr)')).toEqual([
      'Added !t. $(usr) is no variable, and stays as typed.',
    ]);
    expect(await ann.say('!t')).toEqual(['hugs $(usr)']);
    expect(chat.lastMessage.options.action).toBe(true);
  });
});

describe('commands from before', () => {
  const stored = (text: string) => ({ kind: 'command', content: msg`${text}`.toJSON(), role: 10, enabled: true });

  test('one that has a built-in name keeps answering, and can be edited until it is removed', async () => {
    const { chat, mod, ann } = await start();
    await chat.store('custom', 'default').set('command:commands', stored('See the wiki, $(user) %ARGS=%'));
    await chat.restart();
    expect(await ann.say('!commands add x')).toEqual(['See the wiki, $(user) add x']);
    expect(await mod.say('!command edit commands See the site')).toEqual(['Updated !commands.']);
    await mod.say('!command remove commands');
    expect(await ann.say('!commands')).toEqual(['There are no custom commands here.']);
    expect(await mod.say('!command add addcom mine')).toEqual([expect.stringContaining('is a built-in command')]);
  });

  test('one is found under any spelling that calls it, and keeps its count', async () => {
    const { chat, mod, ann } = await start();
    const name = 'İzmir'.toLowerCase();
    await chat.store('custom', 'default').set(`command:${name}`, stored('old %COUNT%'));
    expect(await ann.say('!izmir')).toEqual(['old 1']);
    expect(await mod.say('!command add IZMIR new %COUNT%')).toEqual([`Updated !${name}.`]);
    expect(await ann.say('!İzmir')).toEqual(['new 2']);
    await mod.say('!delcom ızmır');
    expect((await chat.store('custom', 'default').list()).entries).toEqual([]);
  });
});

describe('counts', () => {
  test('a count rises with each use, and can be set and moved', async () => {
    const { mod, ann } = await start();
    await mod.say('!command add died %COUNT% deaths, yes %COUNT%');
    expect(await ann.say('!died')).toEqual(['1 deaths, yes 1']);
    expect(await mod.say('!command count died =10')).toEqual(['The count of !died is 10.']);
    await mod.say('!command count died +5');
    await mod.say('!command count died -2');
    expect(await mod.say('!command count died many')).toEqual([expect.stringContaining('=5, +1 or -1')]);
    await mod.say('!command add died now %COUNT%');
    expect(await ann.say('!died')).toEqual(['now 14']);
    await mod.say('!command remove died');
    await mod.say('!command add died again %COUNT%');
    expect(await ann.say('!died')).toEqual(['again 1']);
  });

  test('simultaneous uses each get their own number', async () => {
    const { chat, mod } = await start();
    await mod.say('!command add next %COUNT%');
    await Promise.all(Array.from({ length: 20 }, (_, n) => chat.user(`u${n}`).say('!next')));
    expect(new Set(chat.sent.slice(1).map(({ text }) => text)).size).toBe(20);
  });

  test("a refused use and a stranger's private one are not counted", async () => {
    const { mod, ann, founder } = await start();
    await mod.say('!command add hug hugs %ARG2%');
    await ann.say('!hug a b');
    await ann.say('!hug a');
    expect(await founder.whisper('!hug a b')).toEqual(['hugs b']);
    expect(await mod.say('!command count hug')).toEqual(['The count of !hug is 1.']);
  });
});

describe('templates', () => {
  test.each([
    ['%USER% in %CHANNEL%', '', 'ann in #lab'],
    ['%ARG0%: %ARG2% %ARG1%', 'a b c', 't: b a'],
    ['%ARG1%/%ARG2%', '“ice cream” tea', 'ice cream/tea'],
    ['[%ARGS%]', 'a  "b c"', '[a  "b c"]'],
    ['%ARG1=tea|upper%', '', 'TEA'],
    ['%ARG1=tea|upper%', 'coffee', 'COFFEE'],
    ['%ARGS=green tea%!', '', 'green tea!'],
    ['a%ARGS=%b', '', 'ab'],
    ['%ARG1=%USER%%', '', 'ann'],
    ['%ARG2=%ARG1=%USER|title%%|reverse%', '', 'nnA'],
    ['%ARG1=%%USER%', '', 'ann'],
    ['%ARGS|lower%', 'ÖL https://example.org/A', 'öl https://example.org/A'],
    ['%ARGS|title%', "éCLAIR isn't bad", "Éclair Isn't Bad"],
    ['%ARGS|reverse%', 'abe\u0301 👨‍👩‍👧', '👨‍👩‍👧 e\u0301ba'],
    ['%ARG1|tag|upper%', '@bob', 'BOB'],
    ['%ARG1|tag%', 'a@b', 'a@b'],
    ['100% %NOPE% %user% %ARG1|nope% %ARG% %USER', 'x', '100% %NOPE% %user% %ARG1|nope% %ARG% %USER'],
    ['%ARG1|constructor%', 'x', '%ARG1|constructor%'],
    ['50%%USER%%USER%', '', '50%annann'],
    ['%ARG1% %ARGS% %COUNT%', '%COUNT% $& %USER%', '%COUNT% %COUNT% $& %USER% 1'],
    ['%ARG1%USER%', '%', '%USER%'],
    ['%ARG2%', 'one', 'Argument 2 is missing. Usage: !t <args...>'],
    ['%ARGS%', '', '<args...> is missing. Usage: !t <args...>'],
    ['%ARG1=%ARG2%%', '', '<args...> is missing. Usage: !t <args...>'],
  ])('%s with "%s" gives %s', async (template, args, reply) => {
    const { mod, ann } = await start();
    await mod.say(`!command add t ${template}`);
    expect(await ann.say(`!t ${args}`)).toEqual([reply]);
  });

  test.each(['%ARGS%'.repeat(300), `%ARGS${'|shuffle'.repeat(200)}%`])(
    'a response that works through its arguments many times takes only short ones: %#',
    async (template) => {
      const { mod, ann } = await start();
      await mod.say(`!command add t ${template}`);
      expect(await ann.say(`!t ${'x'.repeat(2000)}`)).toEqual([expect.stringContaining('too long for this command')]);
      expect(await ann.say('!t x')).toEqual([expect.stringMatching(/^x+$/)]);
    },
  );

  test('shuffle keeps the letters and changes their order', async () => {
    const { mod, ann } = await start();
    const letters = 'abcdefghijklmnopqrstuvwxyz';
    await mod.say('!command add t %ARGS|shuffle%');
    const [shuffled = ''] = await ann.say(`!t ${letters}`);
    expect(shuffled).not.toBe(letters);
    expect([...shuffled].sort().join('')).toBe(letters);
  });

  test('a mention stays one in the style of its variable, unless tag takes its @', async () => {
    const { chat, mod, bob } = await start();
    await mod.say(msg`!command add hug hugs ${bold('%ARGS%')} %ARG1|tag%`);
    expect(await bob.say('!hug @ann')).toEqual(['hugs @ann ann']);
    expect(chat.lastMessage.packet.chunks).toEqual(msg`hugs ${bold(mention('ann'))} ann`.chunks);
  });

  test.each([
    ['https://example.org/?q=%ARGS%', 'a b&c=#d', 'https://example.org/?q=a%20b%26c%3D%23d'],
    ['example.org/%ARG1|tag|lower%', '@BOB', 'https://example.org/bob'],
    ['see https://example.org/%ARGS=two words%/x, ok', '', 'https://example.org/two%20words/x'],
    ['https://example.org/a%20b/%ARG1%/%USER%', '%USER%', 'https://example.org/a%20b/%25USER%25/ann'],
    ['https://example.org/%ARGS%', '/@other.example/(x).', 'https://example.org/%2F%40other.example%2F%28x%29%2E'],
    ['example.org?q=%ARG1=%USER%%', '', 'https://example.org?q=ann'],
    ['%ARG1=https://example.org/a% !', '', 'https://example.org/a'],
  ])('the link in %s with "%s" leads to %s', async (template, args, url) => {
    const { chat, mod, ann } = await start();
    await mod.say(`!command add t ${template}`);
    await ann.say(`!t ${args}`);
    const links = chat.lastMessage.packet.chunks.filter(({ type }) => type === 'link');
    expect(links.map(({ data }) => data)).toEqual([url]);
    expect(url.endsWith(links[0]?.text ?? '?')).toBe(true);
  });

  test('a link with a label is filled in its address and its label', async () => {
    const { chat, mod, ann } = await start();
    await mod.say(msg`!command add t ${link('https://example.org/?q=%ARGS%', 'find %ARGS%')}`);
    await ann.say('!t a b');
    expect(chat.lastMessage.packet.chunks).toEqual([link('https://example.org/?q=a%20b', 'find a b')]);
  });

  test.each([
    'https://%ARG1%',
    'https://%ARG1%.example.org/',
    'https://example.org%ARG1%',
    'example.org%ARG1%',
    'https://example.org:%ARG1%/',
    '%ARG1%.example.org',
    link('https://%ARG1%@example.org/', 'here'),
  ])('a variable cannot choose the host in %s', async (template) => {
    const { mod, ann } = await start();
    const line = typeof template === 'string' ? `!command add t ${template}` : msg`!command add t ${template}`;
    expect(await mod.say(line)).toEqual([expect.stringContaining("cannot be part of a link's host")]);
    expect(await ann.say('!t x')).toEqual([]);
  });
});

describe('aliases', () => {
  test("an alias runs its line with the caller's arguments, chunks kept", async () => {
    const { chat, mod, ann } = await start();
    expect(await mod.say('!alias add hi !echo Hi :)')).toEqual(['Added !hi.']);
    await chat.restart();
    expect(await ann.say('!hi @bob')).toEqual(['Hi :) @bob']);
    expect(chat.lastMessage.packet.chunks).toEqual(MessagePacket.parse('Hi :) @bob').chunks);
    expect(await ann.say('!alias list')).toEqual(['!hi (!echo Hi :))']);
    expect(await mod.say('!command add hi text')).toEqual(['!hi is taken. !alias remove hi frees it.']);
    expect(await mod.say('!alias remove hi')).toEqual(['Removed !hi.']);
    expect(await ann.say('!hi')).toEqual([]);
  });

  test('an alias gives neither its caller nor its author more rights', async () => {
    const { chat, mod, ann } = await start();
    await mod.say('!alias add new command add');
    expect(await ann.say('!new x y')).toEqual(['You need the role moderator to use !command add.']);
    expect(await mod.say('!alias add hi scram')).toEqual(['You may not use !reactor stop yourself.']);
    expect(await mod.say('!alias add hi sc\u200bram')).toEqual(['You may not use !reactor stop yourself.']);
    await chat.user('root', { role: 'owner' }).say('!alias add halt reactor stop');
    expect(await mod.say('!halt')).toEqual(['You need the role admin to use !reactor stop.']);
  });

  test("an owner who runs a moderator's alias lends it no rights, however its line is put together", async () => {
    const { chat, mod } = await start();
    const root = chat.user('root', { role: 'owner' });
    await root.say('!alias add halt reactor stop');
    expect(await mod.say('!alias add hello halt')).toEqual(['You may not use !reactor stop yourself.']);
    for (const pair of ['r echo', 'hello r stop', 'r reactor']) await mod.say(`!alias add ${pair}`);
    expect(await root.say('!hello')).toEqual(['!hello would run !reactor stop, which its author may not use.']);
    expect(await root.say('!r stop')).toEqual(['!r would run !reactor stop, which its author may not use.']);
    expect(await root.say('!halt')).toEqual(['stopped']);
    await mod.say('!alias add hi ping');
    expect(await root.say('!hi')).toEqual(['pong']);
  });

  test('loops, long chains and unknown commands are refused', async () => {
    const { mod } = await start();
    expect(await mod.say('!alias add a a')).toEqual([expect.stringContaining('loop')]);
    expect(await mod.say('!alias add a nothing')).toEqual(['There is no such command here.']);
    for (const pair of ['a ping', 'b a', 'c b', 'd c']) await mod.say(`!alias add ${pair}`);
    expect(await mod.say('!alias add a C x')).toEqual([expect.stringContaining('loop')]);
    expect(await mod.say('!alias add e d')).toEqual([expect.stringContaining('too many aliases')]);
    expect(await mod.say('!d')).toEqual(['pong']);
  });

  test('an alias says so when its command is gone', async () => {
    const { mod, ann } = await start();
    await mod.say('!command add hello Hello, %USER%');
    await mod.say('!alias add hi hello');
    expect(await ann.say('!hi')).toEqual(['Hello, ann']);
    await mod.say('!command disable hello');
    expect(await ann.say('!hi')).toEqual(['!hi stands for !hello, which is no command now.']);
  });
});

test('a long text is reversed by whole characters, wherever they lie', async () => {
  const { mod, ann } = await start();
  await mod.say('!command add back %ARGS|reverse%');
  const kinds = ['a', 'e\u0301', '𝒳', 'o\u{1d165}', 'ж', `u${'\u0301'.repeat(300)}`];
  const characters = Array.from({ length: 3000 }, (_, at) => kinds[at % 500 === 7 ? 5 : at % 5]);
  expect((await ann.say(`!back ${characters.join('')}`)).join('')).toBe(characters.reverse().join(''));
});
