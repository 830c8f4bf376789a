import fc from 'fast-check';
import { type Chunk, MessagePacket } from 'natterd';
import { describe, expect, test } from 'vitest';
import {
  decode,
  type MessageRequest,
  parseRef,
  parseRequest,
} from '../../../adapters/websocket/inbound/parse-request.js';
import { parseRemote, remotePacket } from '../../../adapters/websocket/inbound/parse-server-frame.js';
import { RequestError } from '../../../adapters/websocket/inbound/request-error.js';
import { sanitizeChunks } from '../../../adapters/websocket/inbound/sanitize-chunks.js';
import { renderBody, renderChunks } from '../../../adapters/websocket/outbound/render-frames.js';

const LIMITS = { messageLength: 100_000, chunks: 10_000 };
const SEEDED = { seed: 20_261_220, numRuns: 400 };

const read = (fields: object) =>
  (parseRequest(decode(JSON.stringify({ type: 'message', ...fields }), 32), LIMITS) as MessageRequest).packet;
const plain = (text: string) => ({ type: 'text', data: text, text });
const link = (data: string, text: string) => ({ type: 'link', data, text });

describe('chunks from a client', () => {
  test.each([
    link('javascript:alert(1)', 'click'),
    link(' https://example.org', 'example.org'),
    link('data:text/html,x', 'x'),
    link('//example.org', 'example.org'),
    link('https://other.example.com', 'https://bank.example.com'),
    link('https://other.example.com', 'sign in at bank.example.com'),
    link('https://example.org/delete', 'https://example.org/view'),
    { type: 'text', data: 1, text: 'x' },
    { type: 'image', data: 'x', text: 'x' },
    'text',
    null,
  ])('%j is refused', (chunk) => {
    expect(() => read({ message: [chunk] })).toThrow(expect.objectContaining({ code: 'bad-chunk' }));
  });

  test.each([
    [
      'a label shows its target',
      [link('https://example.org/a', 'the docs')],
      [plain('the docs ('), link('https://example.org/a', 'https://example.org/a'), plain(')')],
    ],
    [
      'a user name before the host makes no link',
      [link('https://bank.com@example.org', 'https://bank.com@example.org')],
      [plain('https://bank.com@example.org')],
    ],
    [
      'a piece of a longer address makes no link',
      [link('https://bank.co', 'https://bank.co'), plain('m/login')],
      [plain('https://bank.com/login')],
    ],
    ['a mention of someone else is text', [{ type: 'mention', data: 'ann', text: '@bob' }], [plain('@bob')]],
    [
      'a mention loses its ref',
      [{ type: 'mention', data: 'bob', text: '@bob', ref: 'everyone' }],
      [{ type: 'mention', data: 'bob', text: '@bob' }],
    ],
    [
      'words dressed as an emoticon are text',
      [{ type: 'emoticon', data: 'smile', text: 'BUY NOW', ref: '<:x:1>' }],
      [plain('BUY NOW')],
    ],
    ['an emoji under another name is text', [{ type: 'emoticon', data: '+1', text: '👎' }], [plain('👎')]],
    ['text hides no data', [{ type: 'text', data: '!quit', text: 'hi' }], [plain('hi')]],
    ['what shows nothing is dropped', [plain('hi'), { type: 'mention', data: 'ann', text: '' }], [plain('hi')]],
    [
      'only known styles pass',
      [{ ...plain('x'), style: { bold: true, color: 'url(x)', blink: true } }],
      [{ ...plain('x'), style: { bold: true } }],
    ],
  ])('%s', (_, message, chunks) => expect(read({ message }).chunks).toEqual(chunks));
});

describe('properties', () => {
  const word = fc.oneof(
    fc.constantFrom(
      '@bob',
      '@Zoë',
      ':)',
      ':tada:',
      '👍🏽',
      'google.com',
      'https://example.org/a_b?c=d',
      '`:)`',
      '\r\n',
      '\n',
    ),
    fc.string({ unit: 'grapheme', maxLength: 6 }),
  );
  const line = fc
    .array(word, { minLength: 1 })
    .map((words) => words.join(' '))
    .filter((text) => text.trim() !== '');
  const piece = fc.oneof(word, fc.webUrl(), fc.constantFrom('bob', 'smile', 'javascript:x', 'https://google.com'));
  const chunk = fc.record(
    {
      type: fc.constantFrom('text', 'mention', 'emoticon', 'link'),
      data: piece,
      text: piece,
      ref: fc.constant('everyone'),
      style: fc.record({ bold: fc.constant(true), color: fc.constant('#ff0000') }, { requiredKeys: [] }),
    },
    { requiredKeys: ['type', 'data', 'text'] },
  );
  const types = 'hello message edit delete reaction join leave typing ping welcome ack error members topic'.split(' ');
  const field = fc.constantFrom(
    ...'channel channels text message id ref emoji name user replyTo nonce code'.split(' '),
  );
  const frame = fc
    .tuple(fc.constantFrom(...types), fc.dictionary(field, fc.oneof(fc.jsonValue(), word, fc.array(chunk))))
    .map(([type, fields]) => JSON.stringify({ ...fields, type }));
  const anything = fc.oneof(frame, fc.json(), fc.string({ unit: 'binary' }));

  test('any input is either a request or a refusal', () => {
    fc.assert(
      fc.property(anything, (text) => {
        try {
          const fields = decode(text, 32);
          parseRef(fields);
          expect(parseRequest(fields, LIMITS).type).toBe(fields.type);
        } catch (error) {
          expect(error).toBeInstanceOf(RequestError);
        }
      }),
      SEEDED,
    );
  });

  test('no frame from a server makes client mode throw', () => {
    fc.assert(
      fc.property(anything, (text) => {
        const parsed = parseRemote(text);
        if (parsed) expect(parsed.type).toBe(JSON.parse(text).type);
        if (parsed?.type === 'message') expect(remotePacket(parsed, LIMITS)?.length ?? 1).toBeGreaterThan(0);
      }),
      SEEDED,
    );
  });

  test('typed text keeps every character through the parser, the renderer and a second parse', () => {
    fc.assert(
      fc.property(line, (text) => {
        const body = JSON.parse(JSON.stringify(renderBody(read({ text }), undefined)));
        expect(body.text).toBe(text);
        const again = read({ message: body.message });
        expect(again.text).toBe(text);
        expect(again.chunks).toEqual(body.message);
      }),
      SEEDED,
    );
  });

  test('whatever chunks get through mean what they show', () => {
    fc.assert(
      fc.property(fc.array(chunk), (chunks) => {
        const safe = sanitizeChunks(renderChunks(new MessagePacket(chunks as Chunk[])));
        for (const { type, data, text, ...rest } of safe) {
          expect(rest).not.toHaveProperty('ref');
          if (type === 'text') expect(data).toBe(text);
          if (type === 'mention') expect(text.toLowerCase()).toContain(data.toLowerCase());
          if (type !== 'link') continue;
          expect(data).toMatch(/^https?:\/\//);
          expect(new URL(/^https?:/.test(text) ? text : `https://${text}`).host).toBe(new URL(data).host);
        }
        // So a server accepts all that client mode sends.
        const text = safe.map((each) => each.text).join('');
        if (text.trim() !== '') expect(read({ message: safe }).text).toBe(text);
      }),
      SEEDED,
    );
  });

  test('every line of a relayed message begins with its speaker, and nothing else changes', () => {
    fc.assert(
      fc.property(line, word, (text, name) => {
        const body = renderBody(MessagePacket.parse(text), name);
        const lead = `<${body.as?.name}> `;
        const lines = (whole: string) => whole.split(/\r\n|[\r\n\u2028\u2029]/);
        expect(lines(body.text)).toEqual(lines(text).map((each) => lead + each));
        expect(body.message.map((each) => each.text).join('')).toBe(body.text);
        expect(body.as?.message.map((each) => each.text).join('')).toBe(text);
      }),
      SEEDED,
    );
  });
});

describe('a frame with awkward characters', () => {
  const unit = fc.oneof(
    fc.constantFrom(...'"\\ab ,:{}\n\u0000\u007f\u2028é😀', '\ud83d', '","text":"', '\\u0041'),
    fc.string({ unit: 'binary', maxLength: 1 }),
  );
  const text = fc.string({ unit, maxLength: 8 });

  test('is read exactly as JSON.parse reads it', () => {
    const outcome = (read) => {
      try {
        return read();
      } catch {
        return 'refused';
      }
    };
    fc.assert(
      fc.property(text, text, (channel, said) => {
        for (const frame of [
          `{"type":"message","channel":"${channel}","text":"${said}"}`,
          JSON.stringify({ type: 'message', channel, text: said }),
        ]) {
          expect(outcome(() => decode(frame, 32))).toEqual(outcome(() => JSON.parse(frame)));
        }
      }),
      { seed: 9, numRuns: 2000 },
    );
  });
});
