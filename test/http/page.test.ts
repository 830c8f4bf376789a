import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { DESKTOP, launchBrowser, openPage, PHONE } from '../support/browser.js';
import { startDaemon, tempFolder } from '../support/daemon.js';
import { freePort } from '../support/net.js';
import { hasSystem } from '../support/system.js';
import { connectWeb } from '../support/web-client.js';

const TOKEN = 'page+token/é=1234';
const greeter = (word) => `export default { name: 'greeter', setup(bot) {
  bot.command('hi', () => '${word}');
  bot.command('crash <text...>', ({ args }) => { throw new Error(args.text.text); });
  const later = bot.job('later', () => {});
  bot.command('queue', async () => {
    await later.schedule('1h', 'hush');
    await bot.post('away/#lab', 'hush');
    return true;
  });
} };`;
const NARROW = { ...PHONE, viewport: { width: 375, height: 700 } };
/** The texts of the cells, buttons and entries that stick out of their card, or whose content sticks out of them. */
const clipped = () =>
  [...document.querySelectorAll('tbody th, td, td button, .entries p')]
    .filter((part) => {
      const edge = part.closest('.card').getBoundingClientRect().right;
      return part.getBoundingClientRect().right > edge || part.scrollWidth > part.clientWidth + 1;
    })
    .map((part) => part.textContent);
const AWAY = "export default { type: 'away', connect() { throw new Error('<b>no route</b>'); } };";

describe.skipIf(!hasSystem('chromium'))('the dashboard', () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  async function open({ adapters = {}, fragment = `#token=${TOKEN}`, screen = DESKTOP } = {}) {
    const dir = tempFolder();
    const http = { port: await freePort(), token: TOKEN };
    const config = {
      http,
      watch: false,
      handlers: ['core', './greeter.mjs'],
      adapters: { web: { type: 'websocket', port: 0 }, ...adapters },
    };
    const rig = {
      config,
      async start() {
        rig.daemon = startDaemon({ dir, config, files: { 'greeter.mjs': greeter('hello'), 'away.mjs': AWAY } });
        const { url } = await rig.daemon.waitForLog({ msg: 'listening' });
        rig.ann = await connectWeb(url, 'ann');
      },
    };
    onTestFinished(async () => {
      await rig.page?.context().close();
      await rig.daemon.stop();
      rmSync(dir, { recursive: true, force: true });
    });
    await rig.start();
    Object.assign(rig, await openPage(browser, `http://127.0.0.1:${http.port}/${fragment}`, screen));
    return Object.assign(rig, {
      shows: (selector) => expect.poll(() => rig.page.locator(selector).innerText()),
      async watch() {
        await rig.page.getByRole('button', { name: 'Start watching' }).click();
        await rig.shows('#watch-state').toBe('Recording');
      },
    });
  }

  test('it asks for the token, keeps it through a reload, and asks again when it changes', async () => {
    const { page, problems, shows, daemon, config } = await open({ fragment: '' });
    const urls = [];
    page.on('request', (request) => urls.push(request.url()));
    const enter = async (token) => {
      await page.getByLabel('Token').waitFor();
      await page.keyboard.type(token);
      await page.keyboard.press('Enter');
    };
    await enter('wrong');
    await shows('#login-fault').toBe('The daemon does not accept this token.');
    await enter(TOKEN);
    await shows('#health').toBe('Ready');
    await page.reload();
    await shows('#adapters').toContain('connected');
    expect(await page.evaluate(() => [localStorage.length, document.cookie])).toEqual([0, '']);

    daemon.write('config.json', { ...config, http: { ...config.http, token: 'another-token' } });
    daemon.signal('SIGHUP');
    await enter('another-token');
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByLabel('Token').waitFor();
    expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain('token');
    expect(await page.content()).not.toContain('greeter');
    expect(urls.filter((url) => /token|\?/.test(url))).toEqual([]);
    expect(problems).toEqual([]);
  });

  test('it shows an outage, the queues and the charts, keeps markup as text, and fits a phone', async () => {
    const { page, problems, shows, ann, watch } = await open({
      adapters: { away: { type: './away.mjs' } },
      screen: NARROW,
    });
    await watch();
    expect(page.url()).not.toContain('#');
    await ann.ask('!queue');
    const markup = `<img src=x onerror=alert(1)>${'w'.repeat(300)}`;
    await ann.ask(`!crash ${markup}`);
    await shows('#health').toBe('Not ready: adapter');
    await shows('#adapters').toMatch(/Last error: <b>no route<\/b>\s+Next retry in \d+ s/);
    await shows('#outbox').toMatch(/away\/#lab\s+greeter/);
    await shows('#jobs').toMatch(/later\s+greeter\s+in (59|60) min/);
    await shows('#handlers').toContain(`Last error: command crash: ${markup}`);
    await shows('#trace').toContain(markup);
    await shows('#problems').toContain(`command crash failed: ${markup}`);
    await shows('#problems').toMatch(/away\s+\d+ times since .*\s+adapter is down: <b>no route<\/b>/);
    await expect
      .poll(() => page.getByRole('img', { name: /^Traffic/ }).getAttribute('aria-label'))
      .toMatch(/Out at most (?!0\/s)/);
    expect(await page.locator('#board img').count()).toBe(0);
    expect(await page.content()).not.toContain('hush');
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(NARROW.viewport.width);
    expect(await page.evaluate(clipped)).toEqual([]);
    expect(problems).toEqual([]);
  });

  test('it works behind a proxy that serves it at /ops, without a slash', async () => {
    const { config } = await open();
    const proxy = createServer(({ url, headers }, response) => {
      if (!url.startsWith('/ops')) return response.writeHead(404).end();
      const options = { host: '127.0.0.1', port: config.http.port, path: url.replace('/ops', '/'), headers };
      get(options, (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))).on('error', () =>
        response.destroy(),
      );
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    const { page, problems } = await openPage(browser, `http://127.0.0.1:${proxy.address().port}/ops#token=${TOKEN}`);
    onTestFinished(() =>
      page
        .context()
        .close()
        .then(() => void proxy.close()),
    );
    await page.getByText('Ready', { exact: true }).waitFor();
    expect(await page.evaluate(() => getComputedStyle(document.querySelector('.bar')).position)).toBe('sticky');
    expect(problems).toEqual([]);
  });

  test('the inspector explains messages, follows the keyboard, and stops recording with the page', async () => {
    const { page, problems, shows, ann, daemon, watch } = await open();
    await watch();
    await ann.ask('!hi');
    await ann.ask('!echo hush', null);
    await ann.post('!nope');
    await shows('.verdict').toBe('There is no such command.');
    await page.getByLabel('Hold the list').focus();
    await page.keyboard.press('Tab');
    await page.keyboard.press('ArrowDown');
    await shows('#trace').toContain('Left out, because the message is private.');
    await page.keyboard.press('ArrowDown');
    await shows('#trace').toMatch(
      /user \(10\).*guest.*replied\s+greeter command hi.*delivered\s+greeter to web\/lobby\s+hello/s,
    );
    await ann.post('one more');
    await shows('#traces').toContain('one more');
    expect(await page.evaluate(() => document.activeElement.textContent)).toContain('!hi');
    expect(await page.content()).not.toContain('hush');

    await page.getByLabel('Filter the events').fill('no such');
    await expect.poll(() => page.locator('#traces li').count()).toBe(1);
    await page.getByRole('button', { name: 'Stop watching' }).click();
    await daemon.waitForLog('inspector stopped');
    expect(await page.content()).not.toContain('!nope');
    await watch();
    await page.close();
    await daemon.waitForLog('inspector stopped', { count: 2 });
    expect(problems).toEqual([]);
  });

  test('the reload button loads a changed handler or shows its fault, and the page outlasts a restart', async () => {
    const rig = await open();
    const { page, problems, shows } = rig;
    const reload = page.getByRole('button', { name: 'Reload greeter' });
    rig.daemon.write('greeter.mjs', greeter('howdy'));
    await reload.click();
    await shows('#handlers').toContain('Reloaded at');
    rig.daemon.write('greeter.mjs', 'export default {');
    await reload.click();
    await shows('#handlers').toMatch(/The reload failed: .*greeter\.mjs/);
    await shows('#reloads').toMatch(/reload failed greeter.*greeter\.mjs/s);
    expect(await page.locator('#stale').isVisible()).toBe(true);
    await page.setViewportSize({ width: 320, height: 700 });
    const [health, signOut] = [
      await page.locator('#health').boundingBox(),
      await page.locator('#sign-out').boundingBox(),
    ];
    expect(signOut.y).toBeLessThan(health.y + health.height);
    await page.setViewportSize(DESKTOP.viewport);
    expect((await rig.ann.ask('!hi')).text).toBe('howdy');
    rig.daemon.write('greeter.mjs', greeter('hey'));
    rig.daemon.signal('SIGHUP');
    await shows('#reloads').toContain('reloaded The config');
    expect(await page.locator('#stale').isVisible()).toBe(false);
    expect(await page.locator('#handlers').innerText()).not.toContain('failed');

    await rig.watch();
    await rig.ann.post('before the restart');
    await shows('#traces').toContain('before the restart');
    expect(await rig.daemon.stop()).toBe(0);
    await shows('#banner').toBe('The daemon does not answer. Trying again…');
    await shows('#adapters .badge').toBe('was connected');
    expect(await page.locator('#adapters .good').count()).toBe(0);
    await rig.start();
    await shows('#health').toBe('Ready');
    await shows('#watch-state').toBe('Recording');
    await rig.ann.post('after the restart');
    await shows('#traces').toContain('after the restart');
    expect(await page.locator('#app').innerText()).not.toMatch(/before the restart|does not answer|reload failed/);
    expect(problems).toEqual([]);
  });
});
