import { readFileSync } from 'node:fs';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser, openPage } from '../../support/browser.js';
import { startDaemon } from '../../support/daemon.js';
import { hasSystem } from '../../support/system.js';
import { connectWeb } from '../../support/web-client.js';

const PIXEL = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
);

const HANDLER = readFileSync(new URL('rich-handler.ts', import.meta.url), 'utf8');

describe.skipIf(!hasSystem('chromium'))('rich messages on the chat page', { timeout: 120_000 }, () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  async function visit(keys: object = {}) {
    const web = { type: 'websocket', port: 0, ...keys };
    const config = { store: ':memory:', rateLimit: false, adapters: { web }, handlers: ['core', './rich.ts'] };
    const daemon = startDaemon({ config, files: { 'rich.ts': HANDLER } });
    onTestFinished(async () => void (await daemon.stop()));
    const url = (await daemon.waitForLog({ msg: 'listening' })).url as string;
    const { page, problems } = await openPage(browser, url);
    onTestFinished(async () => {
      await page.context().close();
      expect(problems).toEqual([]);
    });
    await page.getByLabel('Name').fill('ann');
    await page.keyboard.press('Enter');
    await page.getByRole('button', { name: /^!ping/ }).waitFor();
    return { page, problems, bob: await connectWeb(url, 'bob') };
  }

  const box = (page: Page) => page.getByRole('textbox', { name: /^Message/ });

  async function say(page: Page, text: string) {
    await box(page).fill(text);
    await box(page).press('Enter');
  }

  test('a card and Markdown show, buttons run, and a private answer stays with its caller', async () => {
    const { page, bob } = await visit();
    await say(page, '!notes');
    await page.getByRole('heading', { name: 'Notes' }).waitFor();
    expect(await page.locator('blockquote, .item .item, .listing code').allTextContents()).toEqual([
      'quoted',
      '• two',
      'let a;',
    ]);
    await say(page, '!plan');
    expect(await page.getByRole('group', { name: '<b>Build</b>' }).locator('dd').textContent()).toBe('green');
    await page.getByRole('button', { name: 'Log', exact: true }).click();
    await page.getByText('Only you can see this').waitFor();
    await page.reload();
    const saving = page.waitForEvent('download');
    await page.getByRole('link', { name: /build\.log/ }).click();
    expect((await saving).suggestedFilename()).toBe('build.log');
    await page.getByRole('button', { name: 'Ship it' }).click();
    await bob.next('message', { text: 'ann ships' });
    expect(JSON.stringify(bob.frames)).not.toContain('build.log');
  });

  test("the answer to a private command's question is private too", async () => {
    const { page, bob } = await visit();
    await say(page, '!login');
    await page.getByRole('log').getByText('Password?').waitFor();
    await say(page, 'hunter2');
    await page.getByRole('log').getByText('got 7').waitFor();
    await bob.sync();
    expect(bob.all('message')).toEqual([]);
  });

  test("a card's picture loads only once the reader has agreed to its host", async () => {
    const { page, problems } = await visit();
    await page.route('https://ci.example.org/*', (route) => route.fulfill({ body: PIXEL, contentType: 'image/png' }));
    await say(page, '!plan');
    const agree = page.getByRole('button', { name: 'Show pictures from ci.example.org' });
    await agree.waitFor();
    expect(problems).toEqual([]);
    await agree.click();
    await expect.poll(() => page.locator('.embed img').evaluate((image) => image.naturalWidth)).toBe(1);
    expect(problems.splice(0)).toEqual(['request: https://ci.example.org/a.png']);
  });

  test('files go up with their text, and one past the stated limit is refused', async () => {
    const { page, bob } = await visit({ limits: { uploadBytes: 512 * 1024 } });
    const choose = (...files: [string, Buffer][]) =>
      page.locator('#files').setInputFiles(files.map(([name, buffer]) => ({ name, buffer, mimeType: '' })));
    await page.getByRole('button', { name: 'Attach a file of up to 512 KiB' }).waitFor();
    await choose(['huge.bin', Buffer.alloc(600_000)]);
    await page.getByText('huge.bin is too large. The limit is 512 KiB.').waitFor();
    await choose(['dot.png', PIXEL], ['data.txt', Buffer.alloc(500_000, 'abcdefg')]);
    await say(page, 'look');
    expect((await bob.next('message')).text).toMatch(/^look http.*dot\.png$/);
    expect(await (await fetch((await bob.next('message')).text)).text()).toBe(
      Buffer.alloc(500_000, 'abcdefg').toString(),
    );
    await expect.poll(() => page.getByAltText('dot.png').evaluate((image) => image.naturalWidth)).toBe(1);
    expect(await box(page).inputValue()).toBe('');
  });

  test('the composer explains arguments, and offers their values', async () => {
    const { page, bob } = await visit();
    const options = () => page.getByRole('option').allTextContents();
    await box(page).fill('!weather New');
    await page.getByText('Where to look').waitFor();
    await expect.poll(options).toEqual(['New York', 'Newark']);
    await box(page).press('Tab');
    await expect.poll(options).toEqual(['celsius', 'kelvin']);
    await box(page).pressSequentially('k');
    await box(page).press('Enter');
    await box(page).press('Enter');
    await bob.next('message', { text: 'New York in kelvin' });
  });
});
