import { Writable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { createLog, Secrets, streamDestination } from '../../src/log/index.js';

function logWith(...values) {
  const lines = [];
  const secrets = new Secrets(values);
  const log = createLog({ level: 'info', secrets, destination: { write: (line) => lines.push(line) } });
  return { log, lines, secrets, last: () => JSON.parse(lines.at(-1)) };
}

describe('secrets', () => {
  const secret = 'p"a\\ss wörd/+?&1';

  test.each([
    ['plain', secret],
    ['JSON-escaped', JSON.stringify(secret).slice(1, -1)],
    ['URL-encoded', encodeURIComponent(secret)],
    ['form-encoded', new URLSearchParams({ s: secret }).toString().slice(2)],
  ])('a %s secret is masked in the message, in fields and in an error with its stack', (_, form) => {
    const { log, last } = logWith(secret);
    log.error({ err: new Error(`bad ${form}`), deep: [{ form }] }, `sent ${form}!`);
    expect(last()).toMatchObject({ msg: 'sent [secret]!', deep: [{ form: '[secret]' }] });
    expect(last().err.stack).toMatch(/^Error: bad \[secret\]\n/);
  });

  test.each(['', 'a', 'ab', 'natter\0natter\0'])('a secret is masked in base64 behind %j', (lead) => {
    const secrets = new Secrets([secret]);
    for (const encoding of ['base64', 'base64url']) {
      const line = `AUTHENTICATE ${Buffer.from(`${lead}${secret}tail`).toString(encoding)}`;
      expect(secrets.foundIn(line)).toBe(true);
      expect(secrets.mask(line).replace('[secret]', '').length).toBeLessThanOrEqual(line.length - secret.length);
    }
  });

  test('overlapping secrets leave nothing of either', () => {
    expect(new Secrets(['abcdefgh', 'efghijkl', 'abcdef']).mask('<abcdefghijkl>')).toBe('<[secret]>');
  });

  test('a short secret is masked as a word of its own, and does not stop chat', () => {
    const secrets = new Secrets(['key', '']);
    expect(secrets.mask('JOIN #monkeys key')).toBe('JOIN #monkeys [secret]');
    expect(secrets.foundIn('the key')).toBe(false);
  });

  test('a secret that is added later is masked from then on', () => {
    const { log, last, secrets } = logWith('first-secret');
    log.info('first-secret');
    secrets.add('second-secret');
    log.info('second-secret');
    expect(last().msg).toBe('[secret]');
  });

  test('the line stays JSON with its level and time, whatever the secret is', () => {
    const awkward = fc.constantFrom('level', 'msg', '30', '","', '\\', 'n', '":', '123456', 'true', '\ud800');
    fc.assert(
      fc.property(fc.oneof(awkward, fc.string({ unit: 'binary', minLength: 1 })), (value) => {
        fc.pre(value.trim() !== '');
        const { log, last } = logWith(value);
        log.info({ pin: 123456, ok: true, text: 'a\nb' }, value);
        expect(last()).toMatchObject({ level: 30, time: expect.any(Number), msg: '[secret]' });
      }),
    );
  });

  test('a secret that is logged as a number is masked', () => {
    const { log, last } = logWith('918273');
    log.info({ pin: 918273 });
    expect(last().pin).toBe('[secret]');
  });
});

describe('the log', () => {
  test('a change of level reaches children that exist already', () => {
    const { log, lines } = logWith();
    const child = log.child({ handler: 'hugs' }).child({ place: 'web/lobby' });
    child.debug('unseen');
    log.level = 'debug';
    child.debug('seen');
    expect(lines.map((line) => JSON.parse(line).msg)).toEqual(['seen']);
  });

  test('a terminal gets pretty lines, masked and without the control characters of a chat', () => {
    let shown = '';
    const terminal = new Writable({
      write(chunk, _, done) {
        shown += chunk;
        done();
      },
    });
    const destination = streamDestination(Object.assign(terminal, { isTTY: true }));
    createLog({ level: 'info', secrets: new Secrets(['hunter22']), destination }).info('hunter22 \x1b[2J');
    expect(shown).toContain('INFO');
    expect(shown).toContain('[secret] \\u001b[2J');
  });

  test('on a terminal, a line break in what a user wrote stays inside its entry', () => {
    let shown = '';
    const terminal = new Writable({
      write(chunk, _, done) {
        shown += chunk;
        done();
      },
    });
    const destination = streamDestination(terminal, { pretty: true });
    const text = 'x\n[12:00:00] INFO: forged\u2028[12:00:01] INFO: forged\f\r';
    createLog({ level: 'info', secrets: new Secrets(), destination }).error({ err: new Error(text), name: text }, text);
    const [first, ...rest] = shown.trimEnd().split(/[\n\r\f\u2028]/);
    expect(first).toContain('ERROR');
    expect(rest.length).toBeGreaterThan(2);
    expect(rest.filter((line) => !line.startsWith('  | '))).toEqual([]);
  });

  test('a reader that stalls costs bounded memory, and learns how many lines it missed', () => {
    const seen = [];
    let stalled = true;
    let resume = () => {};
    const stream = new Writable({
      write(chunk, _, done) {
        seen.push(JSON.parse(chunk));
        if (stalled) resume = done;
        else done();
      },
    });
    const log = createLog({ level: 'info', secrets: new Secrets(), destination: streamDestination(stream) });
    for (let line = 0; line < 1000; line++) log.info('x'.repeat(10_000));
    expect(stream.writableLength).toBeLessThan(5_000_000);
    stalled = false;
    resume();
    log.info('back');
    expect(seen.at(-1).msg).toBe('back');
    expect(seen.at(-2).dropped).toBe(1000 - (seen.length - 2));
  });
});
