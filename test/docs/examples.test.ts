import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { createBot } from 'natterd';
import { runExamples } from 'natterd/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { testBot } from '../support/api-bot.js';
import { typeErrors, userProject } from '../support/type-check.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

/** Every fenced block, with the one that follows it on its page. */
const blocks = pages.flatMap((page) => {
  const text = textOf(page);
  const found = [...text.matchAll(/^```(\w*)\n(.*?)^```$/gms)].map((match) => ({
    page,
    where: `${page}:${text.slice(0, match.index).split('\n').length}`,
    language: match[1],
    code: match[2],
  }));
  return found.map((block, index) => ({ ...block, next: found[index + 1] }));
});
const modules = blocks.filter(({ language }) => language === 'ts');
const handlers = modules.filter(({ code }) => code.includes('export default defineHandler'));
/** A block that declares what it lacks can only be type-checked. */
const programs = modules.filter(({ code }) => !/^(?:export default|declare) /m.test(code));

function project(files) {
  const dir = userProject(files);
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

const node = (dir, ...args) => promisify(execFile)(process.execPath, args, { cwd: dir });

test('every TypeScript example passes the type checker', async () => {
  expect(modules.length).toBeGreaterThan(5);
  expect(
    await typeErrors(Object.fromEntries(modules.map(({ where, code }) => [`${where.replace(/\W/g, '-')}.ts`, code]))),
  ).toEqual([]);
});

test.each(handlers)('the handler at $where loads, and chats as shown', async ({ code, next }) => {
  const options = { directory: project({ 'example.ts': code }), handlers: ['./example.ts'] };
  const chat = await testBot(options);
  const shown = next?.language === 'chat' ? next.code.trim().split('\n') : [];
  const played = [];
  for (const line of shown.filter((text) => !text.startsWith('<natter> '))) {
    const [, delay] = /^\((.+) later\)$/.exec(line) ?? [];
    const [, name, text] = /^<(\w+)> (.*)$/.exec(line) ?? [];
    const replies = await (delay ? chat.advance(delay) : chat.user(name).say(text));
    played.push(line, ...replies.map((reply) => `<natter> ${reply}`));
  }
  expect(played).toEqual(shown);
  expect(chat.status().handlers).toMatchObject([{ enabled: true, errors: 0 }]);
  if (chat.commands().some(({ examples }) => examples.length > 0)) await runExamples(options);
});

test.each(programs)('the program at $where runs', async ({ code }) => {
  const dir = project({
    'example.mts': code,
    'tsconfig.json': { compilerOptions: { module: 'nodenext', noCheck: true } },
  });
  await promisify(execFile)(join(ROOT, 'node_modules/.bin/tsc'), [], { cwd: dir });
  await expect(node(dir, 'example.mjs')).resolves.toMatchObject({ stderr: '' });
});

test("the tutorial's test passes on the tutorial's handler", async () => {
  const last = (language) =>
    blocks.findLast((block) => block.page === 'docs/start/tutorial.md' && block.language === language).code;
  const dir = project({ 'handlers/tea.ts': last('ts'), 'handlers/tea.test.mjs': last('js') });
  expect((await node(dir, '--test', '--test-reporter=tap')).stdout).toContain('# pass 1');
});

test("the example adapter passes the contract suite on its page's harness", async () => {
  const code = (language) =>
    blocks.find((block) => block.page === 'docs/plugins/adapters.md' && block.language === language).code;
  const dir = project({ 'lines.ts': code('ts'), 'lines.test.mjs': code('js') });
  expect((await node(dir, '--test', '--test-reporter=tap')).stdout).toMatch(/# pass \d\d\n# fail 0/);
});

test('the example adapter answers, and is reconnected', async () => {
  const { code } = modules.find(({ page }) => page === 'docs/plugins/adapters.md');
  let heard = '';
  const server = createServer((socket) => {
    socket.on('error', () => {}).write('ann !echo one two\nann natter: ping\n');
    socket.on('data', (data) => {
      heard += data;
      if (heard.endsWith('pong\n')) socket.end();
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const config = {
    store: ':memory:',
    log: { level: 'silent' },
    handlers: ['core'],
    adapters: { net: { type: './lines.ts', port: server.address().port } },
  };
  const bot = createBot(config, { directory: project({ 'lines.ts': code }) });
  onTestFinished(() => bot.stop().then(() => server.close()));
  await bot.start();
  await expect.poll(() => heard.split('natter ann: pong\n').length).toBeGreaterThan(2);
  expect(
    heard
      .trim()
      .split('\n')
      .every((line) => line.startsWith('natter ')),
  ).toBe(true);
});

describe.each(pages)('%s', (page) => {
  test('links only to files and headings that exist', () => {
    const anchors = (file) =>
      [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
    const prose = textOf(page).replace(/^```.*?^```$|`[^`\n]*`/gms, '');
    const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
      const file = path === '' ? join(ROOT, page) : join(ROOT, dirname(page), path);
      return !existsSync(file) || (anchor !== undefined && !anchors(file).includes(anchor));
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  });
});
