import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { connectWeb } from '../support/web-client.js';

const web = { type: 'websocket', port: 0, channels: ['lobby'], rateLimit: false };

async function start(handlers, files, nodeArgs) {
  const daemon = startDaemon({ config: { rateLimit: false, adapters: { web }, handlers }, files, nodeArgs });
  onTestFinished(daemon.stop);
  const { url } = await daemon.waitForLog('listening');
  return { daemon, ann: await connectWeb(url, 'ann'), url };
}

test('no message is missed or answered twice while an imported file is saved and SIGHUP arrives', async () => {
  const handler = `import { defineHandler } from 'natterd';
import { version } from './version.ts';
export default defineHandler({
  name: 'counter',
  async setup(bot) {
    await bot.store.update('setups', (n = 0) => n + 1);
    bot.command('n <n:int>', ({ args }) => \`\${args.n} \${version}\`);
  },
});`;
  const { daemon, ann } = await start(['./counter.ts'], {
    'counter.ts': handler,
    'version.ts': 'export const version = 0;',
  });
  let asked = 0;
  const askUntil = async (version) => {
    for (let seen = ''; seen !== `${version}`; ) {
      const [number, answered] = (await ann.ask(`!n ${++asked}`)).text.split(' ');
      expect(Number(number)).toBe(asked);
      seen = answered;
    }
  };
  for (let version = 1; version <= 4; version++) {
    daemon.write('saving.tmp', `export const version: number = ${version};`);
    renameSync(join(daemon.dir, 'saving.tmp'), join(daemon.dir, 'version.ts'));
    if (version % 2 === 0) daemon.signal('SIGHUP');
    await askUntil(version);
  }
  await daemon.waitForLog('config reloaded', { count: 2 });
  await ann.sync();
  expect(ann.all('message')).toHaveLength(asked);
});

test('a reload keeps the old code, and nothing that its setup made or registered', async () => {
  const busy = `import { defineHandler, NEXT } from 'natterd';
export default defineHandler({
  name: 'busy',
  async setup(bot) {
    const ballast = Array.from({ length: 100_000 }, (_, n) => n + Math.random());
    const size = () => \`\${ballast.length}\`;
    bot.command('size', async ({ store }) => (await store.set('k', 1, { ttl: '1h' })) ?? size());
    bot.hear(/never/, size);
    bot.on('message', () => size() && NEXT);
    bot.observe('any', size);
    bot.filter(() => void size());
    bot.after('1d', size);
    bot.every('1h', size);
    bot.cron('0 0 1 1 *', size);
    await bot.job('job', size).schedule('1d', null, { id: 'one' });
    bot.route('GET', '/size', () => new Response(size()));
    bot.onStop(size);
    await bot.mirror('k', size);
  },
});`;
  const probe = `import { defineHandler } from 'natterd';
export default defineHandler({
  name: 'probe',
  setup(bot) {
    bot.command('cycle', async ({ run }) => void (await bot.daemon.reload('busy'), await run('size')));
    bot.command('heap', async () => {
      for (let round = 0; round < 3; round++) await new Promise(setImmediate).then(() => gc());
      return \`\${process.memoryUsage().heapUsed}\`;
    });
  },
});`;
  const { ann } = await start(['./busy.ts', './probe.js'], { 'busy.ts': busy, 'probe.js': probe }, ['--expose-gc']);
  const heapAfter = async (reloads) => {
    for (let round = 0; round < reloads; round++) expect((await ann.ask('!cycle')).text).toBe('100000');
    return Number((await ann.ask('!heap')).text);
  };
  const before = await heapAfter(10);
  // One setup holds 800 kB, so keeping them would add 40 MB. The code itself adds a little.
  expect((await heapAfter(50)) - before).toBeLessThan(3_000_000);
});

test('a handler that leaves errors lying around is named in the log, and others go on', async () => {
  const careless = `import { readFile } from 'node:fs/promises';
import { defineHandler } from 'natterd';
export default defineHandler({
  name: 'careless',
  setup(bot) {
    bot.command('promise', () => void readFile('/no/such/file'));
    bot.command('value', () => void Promise.reject('no stack'));
    bot.command('timer', () => void setTimeout(() => { throw new Error('in a timer'); }));
    bot.command('hang', () => new Promise(() => {}));
  },
});`;
  const { daemon, ann, url } = await start(['core', './careless.js'], { 'careless.js': careless });
  for (const line of ['!promise', '!value', '!timer', '!hang']) ann.say(line);
  for (const text of ['ENOENT', 'no stack', 'in a timer'])
    expect((await daemon.waitForLog(text)).handler).toBe('careless');
  expect((await (await connectWeb(url, 'bob')).ask('!ping')).text).toBe('pong');
});

test("SIGHUP runs an adapter's edited code, and leaves an unchanged adapter connected", async () => {
  const adapter = `export default { type: 'mine', async connect({ log }) {
    log.info((await import('./word.ts')).word);
    return { send() {}, close() {}, reconfigure: () => true };
  } };`;
  const daemon = startDaemon({
    config: { adapters: { mine: { type: './mine.ts' } }, handlers: [] },
    files: { 'mine.ts': adapter, 'word.ts': "export const word = 'first code';" },
  });
  onTestFinished(daemon.stop);
  await daemon.waitForLog('adapter connected');
  daemon.signal('SIGHUP');
  await daemon.waitForLog('config reloaded');
  daemon.write('word.ts', "export const word = 'second code';");
  daemon.signal('SIGHUP');
  await daemon.waitForLog('second code');
  expect(daemon.logs.filter(({ msg }) => msg === 'first code')).toHaveLength(1);
});

const answering = (name, answer, top = '') =>
  `${top}\nexport default { name: '${name}', setup(bot) { bot.command('${name}', async () => ${answer}); } };`;

test.each([false, true])('saving a file that a command imports late reloads it (isolate: %s)', async (isolate) => {
  const { daemon, ann } = await start([{ use: './late.ts', isolate }], {
    'late.ts': answering('late', "(await import('./word')).default + require('./' + 'mark.cjs')"),
    'word.ts': "export default 'hi';",
    'mark.cjs': "module.exports = '.';",
  });
  expect((await ann.ask('!late')).text).toBe('hi.');
  daemon.write('word.ts', "export default 'ho';");
  await daemon.waitForLog('handler reloaded');
  expect((await ann.ask('!late')).text).toBe('ho.');
  daemon.write('mark.cjs', "module.exports = '?';");
  await daemon.waitForLog('handler reloaded', { count: 2 });
  expect((await ann.ask('!late')).text).toBe('ho?');
});

/** Top-level code that says when it begins, waits for a file named `go`, and then does `next`. */
const stuck = (next) => `import { existsSync } from 'node:fs';
console.log('{"level":30,"msg":"stuck"}');
while (!existsSync(__dirname + '/go')) await new Promise((resolve) => setTimeout(resolve, 10));
console.log('{"level":30,"msg":"freed"}');
${next};`;

test.each(["throw new Error('late')", ''])('a load that hangs gives way to later saves (then: %s)', async (next) => {
  const files = { 'a.ts': answering('a', "'1'"), 'b.ts': answering('b', "'1'"), 'new.ts': stuck(next) };
  const { daemon, ann } = await start(['./a.ts', './b.ts'], files);
  daemon.write('a.ts', answering('a', 'String(all.version)', "import * as all from './new.ts';"));
  await daemon.waitForLog('stuck');
  daemon.write('b.ts', answering('b', "'2'"));
  await daemon.waitForLog('handler reloaded');
  expect([(await ann.ask('!a')).text, (await ann.ask('!b')).text]).toEqual(['1', '2']);

  // Only the version that hangs imports this file.
  daemon.write('new.ts', 'export const version = 3;');
  await daemon.waitForLog('handler reloaded', { count: 2 });
  daemon.write('go', '');
  await daemon.waitForLog('freed');
  daemon.write('b.ts', answering('b', "'3'"));
  await daemon.waitForLog('handler reloaded', { count: 3 });
  expect([(await ann.ask('!a')).text, (await ann.ask('!b')).text]).toEqual(['3', '3']);
  const reloads = daemon.logs.filter(({ msg }) => msg.includes('reload'));
  expect(reloads.map(({ handler }) => handler)).toEqual(['b', 'a', 'b']);
});

test('a slow reading of the config does not undo a later one', async () => {
  const daemon = startDaemon({ config: { rateLimit: false, adapters: { web }, handlers: [] } });
  onTestFinished(daemon.stop);
  const ann = await connectWeb((await daemon.waitForLog('listening')).url, 'ann');
  daemon.write('config.json', JSON.stringify({ rateLimit: false, adapters: { web }, handlers: ['./a.ts'] }));
  daemon.write('a.ts', answering('a', "'1'", stuck('')));
  daemon.signal('SIGHUP');
  await daemon.waitForLog('stuck');
  daemon.write('a.ts', answering('a', "'2'"));
  daemon.signal('SIGHUP');
  await daemon.waitForLog('config reloaded');
  daemon.write('go', '');
  await daemon.waitForLog('freed');
  expect((await ann.ask('!a')).text).toBe('2');
});
