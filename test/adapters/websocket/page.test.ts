import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { DESKTOP, launchBrowser, openPage, PHONE } from '../../support/browser.js';
import { startDaemon } from '../../support/daemon.js';
import { freePort, startProxy } from '../../support/net.js';
import { hasSystem } from '../../support/system.js';
import { chatter, connectWeb } from '../../support/web-client.js';
import { scratchFolder } from './rig.js';

const HANDLER = `
import { defineHandler } from 'natterd';
export default defineHandler({
  name: 'tools',
  setup(bot) {
    bot.command('purge', { role: 'moderator' }, () => true);
    bot.command('relay <name> <text...>', ({ args }) => bot.send('web/lobby', args.text, { as: { name: args.name } }));
    bot.command('subject <text...>', ({ args }) => bot.adapter('web').setTopic('lobby', args.text.text));
    bot.command('boot <name>', ({ args }) => bot.adapter('web').kick('lobby', args.name, 'enough'));
    bot.command('mute <name> <ms:int>', ({ args }) => bot.adapter('web').timeout('lobby', args.name, args.ms));
  },
});`;

/** The daemon shows the sign-in link only to a terminal. */
const TERMINAL = ['--import', 'data:text/javascript,process.stderr.isTTY=true'];

describe.skipIf(!hasSystem('chromium'))('the chat page', { timeout: 180_000 }, () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  /** The built daemon, on a port and a store that a restart keeps. */
  async function startChat(keys: object = {}) {
    const [port, dir] = [await freePort(), scratchFolder()];
    const web = { type: 'websocket', port, channels: ['lobby', 'ops'], ...keys };
    const config = { store: 'bot.db', rateLimit: false, adapters: { web }, handlers: ['core', './tools.ts'] };
    const start = async () => {
      const daemon = startDaemon({ config, dir, files: { 'tools.ts': HANDLER }, nodeArgs: TERMINAL });
      onTestFinished(async () => void (await daemon.stop()));
      await daemon.waitForLog('adapter connected');
      return daemon;
    };
    return { port, url: `http://127.0.0.1:${port}/`, start, daemon: await start() };
  }

  async function visit(url: string, name?: string, options: BrowserContextOptions = DESKTOP) {
    const { page, problems } = await openPage(browser, url, options);
    onTestFinished(async () => {
      await page.context().close();
      expect(problems).toEqual([]);
    });
    if (name !== undefined) {
      await page.getByLabel('Name').fill(name);
      await page.keyboard.press('Enter');
      await status(page, 'Connected');
    }
    return page;
  }

  const status = (page: Page, text: string) => page.getByRole('status').getByText(text, { exact: true }).waitFor();
  const box = (page: Page) => page.getByRole('textbox', { name: /^Message/ });
  const lines = (page: Page) => page.locator('article[data-id] .text').allTextContents();
  const message = (page: Page, text: string) =>
    page.locator('article[data-id]').filter({ has: page.locator('.text', { hasText: text }) });

  async function say(page: Page, text: string) {
    await box(page).fill(text);
    await box(page).press('Enter');
  }

  async function use(page: Page, text: string, tool: string) {
    await message(page, text).locator('.text').click();
    await message(page, text).getByRole('button', { name: tool, exact: true }).click();
  }

  test('two people chat and the bot answers, with replies, edits, reactions and deletions', async () => {
    const { url } = await startChat();
    const [ann, bob] = [await visit(url, 'ann'), await visit(url, 'bob')];
    await ann.getByRole('button', { name: /^!ping/ }).click();
    await expect.poll(() => lines(bob)).toEqual(['!ping', 'pong']);
    await expect
      .poll(() => ann.getByLabel('Members').locator('bdi').allTextContents())
      .toEqual(['natter', 'ann', 'bob']);

    await say(ann, 'lunch at nine?');
    await use(bob, 'lunch', 'Reply');
    await box(bob).pressSequentially('s');
    await ann.getByText('bob is typing…').waitFor();
    await say(bob, 'too early');
    await use(ann, 'lunch', 'Edit');
    await say(ann, 'lunch at noon?');
    await expect.poll(() => message(bob, 'too early').locator('.quote').textContent()).toContain('lunch at noon?');

    await use(bob, 'lunch', 'React');
    await bob.getByRole('dialog').getByRole('button', { name: '👍' }).click();
    await ann.getByRole('button', { name: '👍 by bob' }).click();
    await bob.getByRole('button', { name: '👍 by bob, ann', pressed: true }).waitFor();
    expect(await message(bob, 'lunch').locator('[aria-label=Delete], [aria-label=Edit]').count()).toBe(0);
    await use(bob, 'too early', 'Delete');
    await bob.getByRole('dialog').getByRole('button', { name: 'Delete' }).click();
    const after = ['!ping', 'pong', 'lunch at noon? (edited)'];
    await expect.poll(() => lines(ann)).toEqual(after);

    await ann.getByRole('navigation').getByRole('button', { name: 'natter' }).click();
    await say(ann, 'echo between us');
    await expect.poll(() => lines(ann)).toEqual(['echo between us', 'between us']);
    await bob.reload();
    await expect.poll(() => lines(bob)).toEqual(after);
    await say(bob, '@ann see you');
    await ann.getByRole('button', { name: /^lobby 1 unread/ }).waitFor();
  });

  test('markup in a name or a message stays text, and every chunk and style shows', async () => {
    const { url, port } = await startChat();
    const name = '<img src=x onerror=alert(1)>';
    const markup = '<script>alert(2)</script><b>x</b>&amp;';
    const page = await visit(url, 'ann');
    const other = await connectWeb(port, name);
    await other.post(markup);
    await expect.poll(() => lines(page)).toEqual([markup]);
    expect(await page.locator('.name').first().textContent()).toBe(name);
    await page.getByLabel('Members').getByText(name).waitFor();
    expect(await page.locator('body script, b, img:not([src="icon.svg"])').count()).toBe(0);

    const flags = ['bold', 'italic', 'underline', 'strike', 'code', 'spoiler'];
    const styled = flags.map((flag) => ({ type: 'text', text: flag, style: { [flag]: true } }));
    await other.request({
      type: 'message',
      channel: 'lobby',
      message: [...styled, { type: 'text', text: 'red', style: { color: '#ff0000' } }],
    });
    await other.post('@ann :tada: example.org/a');
    await other.post('!relay ann not really');
    await message(page, 'not really').getByText('via natter').waitFor();
    const shown = page.getByRole('log').locator('strong, em, u, s, code, .tinted, .mention, .emoticon, a');
    expect(await shown.allTextContents()).toEqual([...flags.slice(0, 5), 'red', '@ann', '🎉', 'example.org/a']);
    expect(await page.getByRole('link').getAttribute('href')).toBe('https://example.org/a');
    expect(await page.getByText('spoiler', { exact: true }).isVisible()).toBe(false);
    await page.getByRole('button', { name: 'Show spoiler' }).click();
    expect(await page.getByText('spoiler', { exact: true }).isVisible()).toBe(true);
  });

  test('it all works from the keyboard, and completes only commands that the role may run', async () => {
    const { url, port } = await startChat();
    const bob = await connectWeb(port, 'bob');
    const page = await visit(url, 'ann');
    const { keyboard } = page;
    const press = async (...keys: string[]) => {
      for (const key of keys) await keyboard.press(key);
    };
    await page.getByRole('button', { name: /^!ping/ }).waitFor();
    await keyboard.type('!p');
    expect(await page.getByRole('option').locator('bdi').allTextContents()).toEqual(['!ping']);
    await press('Backspace', 'e', 'c', 'Tab', '@', 'ArrowDown', 'Enter');
    expect(await box(page).inputValue()).toBe('!echo @bob ');
    await press('Enter');
    await expect.poll(() => lines(page)).toEqual(['!echo @bob', '@bob']);

    await press('ArrowUp', 'ControlOrMeta+a', 'a', 'Shift+Enter', 'b', 'Enter');
    expect((await bob.next('edit')).text).toBe('a\nb');
    await expect.poll(() => lines(page)).toContain('a\nb (edited)');
    await press('Shift+Tab', 'ArrowUp', 'Tab', 'Enter', 'ArrowRight', 'ArrowRight', 'Enter');
    expect(await bob.next('reaction')).toMatchObject({ emoji: '❤️', id: bob.all('edit')[0]?.id });

    await press('Escape', 'd', 'Alt+ArrowDown');
    await keyboard.type('/me waves');
    await press('Enter', 'Alt+ArrowUp');
    expect(await bob.next('message', { channel: 'ops' })).toMatchObject({ text: 'waves', action: true });
    expect(await box(page).inputValue()).toBe('d');
  });

  test('it recovers from a restart, and sends what was typed meanwhile once and in order', async () => {
    const { url, port, daemon, start } = await startChat();
    const page = await visit(url, 'ann');
    await say(page, 'before');
    await expect.poll(() => lines(page)).toEqual(['before']);
    await daemon.stop();
    await status(page, 'Reconnecting…');
    await say(page, 'one');
    await say(page, '!echo two');
    await box(page).fill('half a thou');
    await expect.poll(() => page.getByText('Waiting to be sent').count()).toBe(2);
    await start();
    await status(page, 'Connected');
    const all = ['before', 'one', '!echo two', 'two'];
    await expect.poll(() => lines(page)).toEqual(all);
    expect((await (await connectWeb(port, 'bob')).next('history')).messages.map(({ text }) => text)).toEqual(all);
    await page.reload();
    await expect.poll(() => box(page).inputValue()).toBe('half a thou');
  });

  test('the sign-in link makes the owner, and after a restart the new link does', async () => {
    const { daemon, start } = await startChat();
    const linkOf = async (running: typeof daemon) => {
      await expect.poll(() => running.stderr).toContain('#token=');
      return /http\S+/.exec(running.stderr)?.[0] as string;
    };
    const link = await linkOf(daemon);
    const page = await visit(link);
    await status(page, 'Connected');
    expect(page.url()).not.toContain('token');
    await say(page, '!purge');
    await expect.poll(async () => (await lines(page)).length).toBe(2);
    expect(await page.locator('#me small').textContent()).toBe('owner');
    expect(daemon.stdout).not.toContain(link.split('=')[1]);

    await daemon.stop();
    const next = await start();
    await expect.poll(() => page.locator('#me small').textContent()).toBe('user');
    await page.goto(await linkOf(next));
    await expect.poll(() => page.locator('#me small').textContent()).toBe('owner');
    await (await visit(link)).getByText('That sign-in link has expired').waitFor();
  });

  test('a refusal says why and loses nothing: a reserved name, a timeout, a kick', async () => {
    const { url, port } = await startChat({ users: { ann: { token: 'ann-token' } } });
    const bob = await connectWeb(port, 'bob');
    const page = await visit(url);
    await page.getByLabel('Name').fill('Ann');
    await page.keyboard.press('Enter');
    await page.getByRole('alert').getByText('is reserved').waitFor();
    await page.getByText('I have a token').click();
    await page.getByLabel('Token', { exact: true }).fill('ann-token');
    await page.keyboard.press('Enter');
    await status(page, 'Connected');
    expect(JSON.stringify(await page.context().storageState())).not.toContain('ann-token');

    await bob.post('!mute ann 3600000');
    await page.getByText('ann is muted until').waitFor();
    await say(page, 'let me speak');
    await page.getByText('Not sent. You can speak here again in').waitFor();
    await bob.post('!mute ann 0');
    await page.getByText('ann can speak again').waitFor();
    await page.getByRole('button', { name: 'Try again' }).click();
    await bob.next('message', { text: 'let me speak' });

    await bob.post('!boot ann');
    await page.getByText('ann was removed (enough)').waitFor();
    await page.getByRole('button', { name: 'Join' }).click();
    await box(page).waitFor();
    await page.getByRole('button', { name: 'Sign out' }).click();
    await bob.next('leave', { how: 'quit', channel: 'lobby' });
    await page.reload();
    await page.getByLabel('Name').waitFor();
  });

  /** Scrolls up a step at a time, and gives all that was seen. What is on the screen must never move by itself. */
  async function readBack(page: Page) {
    const { seen, jumps } = await page.locator('#scroller').evaluate(async (scroller) => {
      const rows = () => [...scroller.querySelectorAll('article')];
      const frame = () => new Promise((next) => scroller.ownerDocument.defaultView.requestAnimationFrame(next));
      const [seen, jumps] = [new Set<string>(), [] as number[]];
      for (let done = false; !done; ) {
        done = scroller.scrollTop === 0 && scroller.querySelector('#top').textContent === 'The history begins here';
        for (const row of rows().reverse()) seen.add(row.querySelector('.text').textContent);
        scroller.scrollTop -= 2500;
        const { id } = rows().filter((row) => row.getBoundingClientRect().top > 200)[0].dataset;
        const top = () => scroller.querySelector(`[data-id="${id}"]`).getBoundingClientRect().top;
        const before = top();
        for (let count = 0; count < 3; count++) await frame();
        if (Math.abs(top() - before) > 1) jumps.push(top() - before);
      }
      return { seen: [...seen].reverse(), jumps };
    });
    expect(jumps).toEqual([]);
    return seen;
  }

  test('history loads on scrolling with no jump, and a lost link leaves no gap and no stale message', async () => {
    const { port } = await startChat({ rateLimit: false });
    const link = await startProxy(port);
    onTestFinished(() => link.close());
    const bob = await connectWeb(port, 'bob');
    const old = await chatter(bob, 900, 'old');
    const page = await visit(`http://127.0.0.1:${link.port}/`, 'ann');
    const id = await bob.post('regretted');
    await bob.post('last seen');
    await message(page, 'last seen').waitFor();
    link.refuse();
    await status(page, 'Reconnecting…');
    await bob.request({ type: 'delete', channel: 'lobby', id });
    const missed = await chatter(bob, 150, 'missed');
    link.heal();
    await expect.poll(async () => (await lines(page)).slice(-152)).toEqual(['old 899', 'last seen', ...missed]);
    expect(await page.locator('.missing').count()).toBe(0);
    await page.getByRole('button', { name: 'First unread' }).click();
    await page.locator('.unread-marker + article:focus').getByText('missed 0').waitFor();
    await page.getByRole('button', { name: 'Back to the end' }).click();
    await expect.poll(() => page.locator('#jump').isHidden()).toBe(true);

    expect(await readBack(page)).toEqual([...old, 'last seen', ...missed]);
    expect(await page.locator('article').count()).toBeLessThanOrEqual(400);
    await bob.post('newest');
    await page.getByRole('button', { name: 'New messages' }).click();
    await message(page, 'newest').waitFor();
  });

  test('one click goes back to the first of 350 unread messages, and no other is marked on the way', async () => {
    const { url, port } = await startChat({ rateLimit: false });
    const bob = await connectWeb(port, 'bob');
    await chatter(bob, 20, 'seen');
    const page = await visit(url, 'ann');
    await message(page, 'seen 19').waitFor();
    await page.goto(`${url}icon.svg`);
    await chatter(bob, 350, 'away');
    await page.goto(url);
    await message(page, 'away 349').waitFor();
    expect(await page.locator('.unread-marker').count()).toBe(0);
    await page.getByRole('button', { name: 'First unread' }).click();
    await page.locator('.unread-marker + article:focus').getByText('away 0', { exact: true }).waitFor();

    const id = await bob.post('a secert');
    await page.getByRole('button', { name: 'New messages' }).click();
    await message(page, 'a secert').hover();
    await message(page, 'a secert').getByRole('button', { name: 'Reply' }).click();
    await bob.request({ type: 'edit', channel: 'lobby', id, text: 'a secret' });
    await page.locator('#context').getByText('a secret').waitFor();
    await bob.request({ type: 'delete', channel: 'lobby', id });
    await page.locator('#context').getByText('An earlier message').waitFor();
    expect(await page.content()).not.toMatch(/a secret|a secert/);
  });

  test('a tab notifies only of what no tab shows, and its notification and count follow the message', async () => {
    const { url, port } = await startChat();
    const bob = await connectWeb(port, 'bob');
    const front = await visit(url, 'ann');
    const hidden = await front.context().newPage();
    await hidden.addInitScript(`
      Object.defineProperty(document, 'hidden', { value: true });
      document.hasFocus = () => false;
      localStorage.setItem('natterd:/:notify', 'true');
      window.shown = [];
      window.Notification = class {
        static permission = 'granted';
        constructor(title, { body }) { shown.push((this.body = body)); }
        close() { shown.push('closed ' + this.body); }
      };`);
    await hidden.goto(url);
    await status(hidden, 'Connected');
    await front.bringToFront();
    await bob.post('@ann in view');
    await message(front, 'in view').waitFor();
    const id = await bob.post('@ann elswhere', 'ops');
    await expect.poll(() => hidden.evaluate('shown')).toEqual(['@ann elswhere']);
    expect(await hidden.title()).toMatch(/^\(1\)/);
    await bob.request({ type: 'edit', channel: 'ops', id, text: '@ann elsewhere' });
    await expect.poll(() => hidden.evaluate('shown.at(-1)')).toBe('@ann elsewhere');
    await bob.request({ type: 'delete', channel: 'ops', id });
    await expect.poll(() => hidden.evaluate('shown.at(-1)')).toBe('closed @ann elsewhere');
    for (const page of [front, hidden]) await expect.poll(() => page.title()).toBe('#lobby · natter');

    await say(front, 'deleted twice');
    await message(front, 'deleted twice').hover();
    await message(front, 'deleted twice').getByRole('button', { name: 'Delete' }).click();
    await message(hidden, 'deleted twice').hover();
    await message(hidden, 'deleted twice').getByRole('button', { name: 'Delete' }).click();
    await front.locator('#destroy').click();
    await hidden.locator('#confirm').waitFor({ state: 'hidden' });
    expect(await hidden.content()).not.toContain('deleted twice');
  });

  test('where the server no longer has what was missed, the page marks the gap', async () => {
    const { port } = await startChat({ history: 0 });
    const link = await startProxy(port);
    onTestFinished(() => link.close());
    const page = await visit(`http://127.0.0.1:${link.port}/`, 'ann');
    await say(page, 'before');
    await message(page, 'before').waitFor();
    link.refuse();
    await status(page, 'Reconnecting…');
    link.heal();
    await page.getByText('Some messages may be missing here').waitFor();
  });

  test('what is typed: an input method’s Enter, slash commands, Markdown, indents, long messages and topics', async () => {
    const { url, port } = await startChat({ rateLimit: false });
    const bob = await connectWeb(port, { name: 'bob', extras: true });
    const page = await visit(url, 'ann', { viewport: { width: 375, height: 700 } });
    for (const held of ['/nick carol', ' /MSG bob psst', '/msg natter', '/me']) {
      await say(page, held);
      expect(await box(page).inputValue()).toBe(held);
    }
    await say(page, '/msg natter !echo between us');
    await expect.poll(() => lines(page)).toEqual(['!echo between us', 'between us']);
    expect(await page.locator('#toast').textContent()).toBe('');
    expect(await page.locator('[hidden]:visible').count()).toBe(0);
    await bob.sync();
    expect([bob.all('message'), bob.all('typing')]).toEqual([[], []]);

    await page.keyboard.press('Alt+ArrowDown');
    await box(page).fill('日本');
    await box(page).dispatchEvent('keydown', { key: 'Enter', keyCode: 229 });
    expect(await box(page).inputValue()).toBe('日本');
    for (const text of [
      '//nick',
      '//usr/bin',
      '// note',
      '/usr/bin is full',
      '\n    if a:\n        *b*\n',
      '**bold** `code`',
    ])
      await say(page, text);
    const typed = ['/nick', '/usr/bin', '// note', '/usr/bin is full', '    if a:\n        *b*', 'bold code'];
    await expect.poll(() => lines(page)).toEqual(typed);
    expect(await page.getByRole('log').locator('strong, code').allTextContents()).toEqual(['bold', 'code']);
    await box(page).press('ArrowUp');
    expect(await box(page).inputValue()).toBe('**bold** `code`');

    for (const long of ['x\n'.repeat(32_000), 'y'.repeat(64_000)]) {
      const row = page.locator(`[data-id="${await bob.post(long)}"]`);
      expect((await row.boundingBox())?.height).toBeLessThan(500);
      await row.getByRole('button', { name: /^Show all/ }).click();
      expect(await row.locator('.text').textContent()).toBe(long);
      expect((await row.boundingBox())?.height).toBeLessThan(700);
      await row.getByRole('button', { name: 'Show less' }).click();
    }

    await bob.post(`!subject ${'Be kind. '.repeat(30)}https://example.org/rules`);
    await page.getByRole('button', { name: 'Show the whole topic' }).click();
    await page.locator('#whole-topic a[href="https://example.org/rules"]').click({ trial: true });
  });

  test('tabs share a login, what was read and a sign-out, and a mention notifies once the bell is on', async () => {
    const { url, port } = await startChat({ users: { ann: { token: 'ann-token' } } });
    const bob = await connectWeb(port, 'bob');
    const first = await visit(`${url}#name=ann&token=ann-token`);
    await status(first, 'Connected');
    const context = first.context();
    await context.addInitScript(`
      window.shown = [];
      window.Notification = class {
        static permission = 'default';
        static async requestPermission() { shown.push('asked'); return (this.permission = 'granted'); }
        constructor(title, { body }) { shown.push(title + ': ' + body); }
      };`);
    const second = await context.newPage();
    await second.goto(url);
    await status(second, 'Connected');
    await bob.post('ann: too early', 'ops');
    await second.getByRole('button', { name: /^ops 1 unread/ }).waitFor();
    await second.getByRole('button', { name: 'Notify me of mentions' }).click();
    await second.getByRole('button', { name: 'Notify me of mentions', pressed: true }).waitFor();
    await bob.post('not for her', 'ops');
    await bob.post('@ann look', 'ops');
    await expect.poll(() => second.evaluate('shown')).toEqual(['asked', 'bob in #ops: @ann look']);

    await first.reload();
    await first.getByRole('button', { name: /^ops 3 unread/ }).click();
    await first.locator('.unread-marker + .mentioned').getByText('too early').waitFor();
    await second.getByRole('button', { name: 'ops', exact: true }).waitFor();

    await second.goto(`${url}icon.svg`);
    const third = await context.newPage();
    await third.goto(url);
    await third.getByRole('button', { name: 'Sign out' }).click();
    await bob.next('leave', { user: 'ann' });
    await second.goBack();
    for (const page of [first, second]) await page.getByLabel('Name').waitFor();
    expect(await first.locator('article').count()).toBe(0);

    await first.getByLabel('Name').fill('ann');
    await first.getByText('I have a token').click();
    await first.getByLabel('Token', { exact: true }).fill('ann-token');
    await first.getByLabel('Stay signed in').check();
    await first.getByRole('button', { name: 'Join' }).click();
    await status(second, 'Connected');
    for (const page of context.pages()) await page.close();
    const later = await context.newPage();
    await later.goto(url);
    await status(later, 'Connected');
  });

  test('on a phone, under a proxy’s sub-path with no slash, it fits the screen and rides out a cut link', async () => {
    const front = await freePort();
    const { port } = await startChat({ origins: [`http://127.0.0.1:${front}`] });
    const link = await startProxy(port);
    const inner = (path = '') => (/^\/chat(?:\/|$)/.test(path) ? `/${path.slice(5)}` : '/outside');
    const proxy = createServer(({ url, headers }, response) => {
      const forward = request({ host: '127.0.0.1', port, path: inner(url), headers, agent: false }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers)),
      );
      forward.on('error', () => response.destroy()).end();
    });
    proxy.on('upgrade', ({ url, headers }, socket) => {
      const upstream = connect(link.port, '127.0.0.1');
      const fields = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
      upstream.write(`GET ${inner(url)} HTTP/1.1\r\n${fields.join('')}\r\n`);
      pipeline(socket, upstream, socket, () => {});
    });
    await once(proxy.listen(front, '127.0.0.1'), 'listening');
    onTestFinished(async () => {
      proxy.close().closeAllConnections();
      await link.close();
    });

    const page = await visit(`http://127.0.0.1:${front}/chat`, 'W'.repeat(32), PHONE);
    await page.getByRole('button', { name: 'Conversations' }).tap();
    await page.getByRole('button', { name: 'ops' }).tap();
    link.refuse();
    await status(page, 'Reconnecting…');
    await box(page).fill(`!echo ${'x'.repeat(300)}`);
    await page.getByRole('button', { name: 'Send' }).tap();
    link.heal();
    await expect.poll(async () => (await lines(page)).length).toBe(2);
    const edges = await page
      .locator('main .text, main time, main .tool:visible, #send')
      .evaluateAll((all) => all.map((each) => each.getBoundingClientRect().right));
    expect(Math.max(...edges)).toBeLessThanOrEqual(390);
  });
});
