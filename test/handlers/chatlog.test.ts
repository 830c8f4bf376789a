import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { MessagePacket } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import { folderOf } from '../../handlers/chatlog/files.js';
import { tempFolder, writeFiles } from '../support/daemon.js';
import { twoPlatforms } from './people.js';

const TODAY = 'irc+#lab/2025-01-01.jsonl';

async function start(config = {}, { allowErrors = false, prepare = (_root: string) => {} } = {}) {
  const directory = tempFolder();
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  const root = join(directory, 'data/chatlog');
  prepare(root);
  const chat = await twoPlatforms({ handlers: ['core', { use: 'chatlog', config }], directory, allowErrors });
  const raw = (file = TODAY) => readFileSync(join(root, file), 'utf8').trimEnd().split('\n');
  const texts = (file = TODAY) => raw(file).map((line) => MessagePacket.fromJSON(line).text);
  return { chat, root, raw, texts, ann: chat.user('ann') };
}

test('each line is a packet, with the replies, edits and deletions in order', async () => {
  const { ann, raw, texts } = await start();
  await ann.act('waves at @bob\nand leaves');
  await ann.edit('waves');
  await ann.delete();
  await ann.say('!ping');
  expect(texts()).toEqual(['waves at @bob\nand leaves', 'waves', '', '!ping', 'pong']);
  expect(raw().map((line) => JSON.parse(line))).toMatchObject([
    { kind: 'message', time: '2025-01-01T12:00:00.000Z', id: 'm1', user: 'ann', role: 10, action: true },
    { kind: 'edit', id: 'm1' },
    { kind: 'delete', id: 'm1' },
    { kind: 'message', person: 'irc/user:ann', place: 'irc/#lab' },
    { kind: 'sent', user: 'natter', handler: 'core' },
  ]);
});

test('each place and day has a file', async () => {
  const { chat, ann, texts } = await start();
  await ann.say('one');
  await chat.user('bob', { adapter: 'web' }).say('two');
  await chat.advance('12h');
  await ann.say('three');
  expect([texts(), texts('web+lobby/2025-01-01.jsonl'), texts('irc+#lab/2025-01-02.jsonl')]).toEqual([
    ['one'],
    ['two'],
    ['three'],
  ]);
});

test('a burst keeps its order, also across a reload', async () => {
  const { chat, ann, texts } = await start();
  const lines = Array.from({ length: 200 }, (_, number) => `line ${number}`);
  const first = lines.slice(0, 100).map((line) => ann.say(line));
  await chat.reload('chatlog');
  await Promise.all([...first, ...lines.slice(100).map((line) => ann.say(line))]);
  expect(texts()).toEqual(lines);
});

test('private messages and banned senders are left out by default', async () => {
  const { chat, ann, root, texts } = await start();
  await ann.whisper('!echo a secret');
  await chat.user('eve', { role: 'banned' }).say('spam');
  await ann.say('hello');
  expect([readdirSync(root), texts()]).toEqual([['irc+#lab'], ['hello']]);
});

test('private messages are logged on request', async () => {
  const { ann, texts } = await start({ private: true });
  await ann.whisper('!ping');
  expect(texts('irc+@ann/2025-01-01.jsonl')).toEqual(['!ping', 'pong']);
});

test('odd channel names stay inside the folder and apart', async () => {
  const { ann, root } = await start();
  const channels = ['#../../x', '#a/b', '#a%2Fb', '#A', '#a', '..', `#${'ж'.repeat(90)}1`, `#${'ж'.repeat(90)}2`];
  for (const channel of channels) await ann.say('hi', { in: channel });
  expect(readdirSync(join(root, '..'))).toEqual(['chatlog']);
  expect(new Set(readdirSync(root).map((name) => name.toLowerCase())).size).toBe(channels.length);
});

test('no two places share a folder, even where case does not count', () => {
  const target = fc.string({ unit: fc.constantFrom(...'aA4%1+~./\\\0é'), minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(fc.uniqueArray(target, { minLength: 50 }), (targets) => {
      const folders = targets.map((one) => folderOf(`irc/${one}`).toLowerCase());
      expect(new Set(folders).size).toBe(targets.length);
      expect(folders.join('')).toMatch(/^[\w%+]+$/);
    }),
    { seed: 1, numRuns: 30 },
  );
});

test('a failing disk is logged once, and the lines follow when it is mended', async () => {
  const prepare = (root: string) => writeFiles(root, { 'irc+#lab': 'a file where the folder belongs' });
  const { chat, ann, root, texts } = await start({}, { allowErrors: true, prepare });
  await ann.say('one');
  await chat.advance('1m');
  expect(await ann.say('!ping')).toEqual(['pong']);
  expect(chat.logs.filter(({ level }) => level === 'error')).toMatchObject([{ handler: 'chatlog' }]);
  rmSync(join(root, 'irc+#lab'));
  await ann.say('two');
  await chat.advance('30s');
  await ann.say('three');
  expect(texts()).toEqual(['one', '!ping', 'pong', 'two', 'three']);
});

test('a line that a crash cut short does not spoil the next', async () => {
  const { ann, raw } = await start({}, { prepare: (root) => writeFiles(root, { [TODAY]: '{"time":"20' }) });
  await ann.say('hello');
  expect(MessagePacket.fromJSON(raw()[1] ?? '').text).toBe('hello');
});

test('retention deletes old logs, and nothing else', async () => {
  const foreign = [
    'irc+#lab/notes.txt',
    'irc+#lab/2020-01-01.jsonl.bak',
    'backup/2020-01-01.jsonl',
    '2020-01-01.jsonl',
  ];
  const prepare = (root: string) => {
    writeFiles(root, Object.fromEntries([...foreign, 'irc+#old/2020-01-01.jsonl'].map((file) => [file, '{}'])));
    mkdirSync(join(root, '../outside'));
    writeFileSync(join(root, '../outside/2020-01-01.jsonl'), '{}');
    symlinkSync(join(root, '../outside'), join(root, 'irc+#linked'));
  };
  const { chat, ann, root } = await start({ keep: '1d' }, { prepare });
  await ann.say('hello');
  await chat.restart({ down: '35h' });
  expect([existsSync(join(root, TODAY)), existsSync(join(root, 'irc+#old'))]).toEqual([true, false]);
  await chat.advance('1h');
  expect(existsSync(join(root, TODAY))).toBe(false);
  expect(chat.logs).toContainEqual(expect.objectContaining({ level: 'info', files: ['2025-01-01.jsonl'] }));
  expect([...foreign, '../outside/2020-01-01.jsonl'].filter((file) => !existsSync(join(root, file)))).toEqual([]);
});

test('with keep: false nothing is deleted', async () => {
  const { chat, ann, texts } = await start({ keep: false });
  await ann.say('hello');
  await chat.restart({ down: '1000d' });
  expect(texts()).toEqual(['hello']);
});
