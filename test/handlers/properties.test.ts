import fc from 'fast-check';
import { bold, type Content, link, MessagePacket, mention, UsageError } from 'natterd';
import { describe, expect, test } from 'vitest';
import { Translator } from '../../handlers/bridge/translate.js';
import { checkHosts, compile } from '../../handlers/custom/template.js';
import { findVariables, type Values } from '../../handlers/custom/variables.js';
import { keyOf, readLesson, readQuestion } from '../../handlers/factoids/sentences.js';
import { findVotes, LONGEST_NAME } from '../../handlers/karma/votes.js';
import { readRequest } from '../../handlers/remind/time/request.js';
import { instantOf, offsetAt } from '../../handlers/remind/time/zones.js';

const RUNS = { seed: 1, numRuns: 300 };
const MINUTE = 60_000;

/** Texts glued from these pieces and from any other characters. */
const textsOf = (...pieces: string[]) =>
  fc
    .array(
      fc.oneof({ arbitrary: fc.constantFrom(...pieces), weight: 8 }, fc.string({ unit: 'binary', maxLength: 2 })),
      { maxLength: 12, size: 'max' },
    )
    .map((parts) => parts.join(''));
const words = fc.stringMatching(/^[a-z]{3,8}$/).map((word) => `z${word}`);
const phrases = fc.array(words, { minLength: 1, maxLength: 4 }).map((list) => list.join(' '));

describe('the templates of custom', () => {
  const texts = textsOf(
    ...['%', '%', '=', '|', ' ', ' ', '/', '?q=', '.', ':', '@', '`', 'a', ':)', '|upper', '|reverse', '|tag', '|nope'],
    ...['%ARG1', '%ARG2=', '%ARGS=', '%USER', '%ARG1%', '%ARGS%', '%USER%', '%ARGS=two words%', '%ARG1=%USER%%'],
    ...['https://', 'example.org', 'https://example.org/', ' example.org/'],
  );
  const parts: fc.Arbitrary<Content> = fc.oneof(
    { arbitrary: texts.map((text) => MessagePacket.parse(text)), weight: 4 },
    texts.map((text) => bold(text)),
    fc.constantFrom(link('https://example.org/%ARG1%', 'see %ARGS%'), link('https://example.org/%USER%', 'here')),
  );
  const responses = fc.array(parts, { minLength: 1, maxLength: 3 }).map((list) => new MessagePacket(list));
  const always =
    (value: Content): Values =>
    () =>
      MessagePacket.from(value);

  test('variables lie in order, apart, and from one % to another', () => {
    fc.assert(
      fc.property(responses, (response) => {
        let last = 0;
        for (const { start, end, name } of findVariables(response)) {
          expect(start).toBeGreaterThanOrEqual(last);
          expect(response.text.slice(start, end)).toMatch(new RegExp(`^%${name}.*%$`, 's'));
          last = end;
        }
      }),
      RUNS,
    );
  });

  test('a response without variables comes back with the same chunks', () => {
    const plain = textsOf('%', '%20', '%NOPE%', '%user%', ' ', 'https://example.org/', '@bob', ':)');
    fc.assert(
      fc.property(plain, (text) => {
        const response = MessagePacket.parse(text);
        expect(compile(response).fill(always('x')).chunks).toEqual(response.chunks);
      }),
      RUNS,
    );
  });

  test("a caller's text goes into each gap as it is, and the text around stays", () => {
    const around = fc.array(fc.stringMatching(/^[a-z |=]{0,5}$/), { minLength: 2, maxLength: 5 });
    const variables = fc.constantFrom('%ARGS%', '%ARG1=tea%', '%ARG2=%USER%%', '%COUNT%');
    fc.assert(
      fc.property(around, variables, texts, (between, variable, typed) => {
        const template = compile(MessagePacket.parse(between.join(variable)));
        expect(template.fill(always(MessagePacket.parse(typed))).text).toBe(between.join(typed));
      }),
      RUNS,
    );
  });

  test('filling fails only for a missing argument, and fills no gap twice', () => {
    const bare: Values = (name) => (name.startsWith('ARG') ? undefined : new MessagePacket('ann'));
    fc.assert(
      fc.property(responses, (response) => {
        const template = compile(response);
        const filled = template.fill(always('0000'));
        expect(MessagePacket.fromJSON(JSON.stringify(filled)).chunks).toEqual(filled.chunks);
        const gaps = findVariables(response).length;
        // A default holds no variable, so one around a link that has some is no default, and stays as typed.
        fc.pre(!/=[^%|]*(?:here|see )/.test(response.text));
        expect(filled.text.split('0000').length - 1).toBe(gaps);
        try {
          template.fill(bare);
        } catch (error) {
          expect(error).toBeInstanceOf(UsageError);
        }
      }),
      RUNS,
    );
  });

  test("in a response that is accepted, no caller's text chooses a link's host", () => {
    const typed = textsOf('@', '.', '/', '\\', ':', '#', ' ', 'other.example');
    const hosts = (packet: MessagePacket) =>
      packet.chunks.flatMap(({ type, data }) => (type === 'link' ? /^https?:\/\/[^/?#]*/i.exec(data)?.[0] : []));
    fc.assert(
      fc.property(responses, typed, (response, text) => {
        try {
          checkHosts(response);
        } catch (error) {
          fc.pre(!(error instanceof UsageError));
          throw error;
        }
        const { fill } = compile(response);
        expect(hosts(fill(always(`a${text}`)))).toEqual(hosts(fill(always('x'))));
      }),
      RUNS,
    );
  });

  test('reverse and shuffle keep every character whole', () => {
    const characters = fc.array(fc.constantFrom('a', ' ', 'ж', 'e\u0301', '𝒳', '👨‍👩‍👧'), {
      maxLength: 400,
      size: 'max',
    });
    const [reverse, shuffle] = ['reverse', 'shuffle'].map((name) => compile(new MessagePacket(`%ARGS|${name}%`)));
    fc.assert(
      fc.property(characters, (list) => {
        const values = always(list.join(''));
        expect(reverse?.fill(values).text).toBe(list.toReversed().join(''));
        const shuffled = shuffle?.fill(values).text.match(/e\u0301|👨‍👩‍👧|./gu) ?? [];
        expect([...shuffled].sort()).toEqual(list.toSorted());
      }),
      { ...RUNS, numRuns: 30 },
    );
  });
});

describe('the sentences of factoids', () => {
  const texts = textsOf(' is ', ' is ', 'also ', 'no, ', 'what', "'s ", '?', ' ', '\n', 'tea', 'Café', '@bob');

  test('a lesson gives back the name and the value that it was made of', () => {
    const forms = fc.constantFrom(['new', '', ''], ['also', '', 'also '], ['replace', 'no, ', '']);
    fc.assert(
      fc.property(forms, phrases, texts, ([how, no, also], name, rest) => {
        const lesson = readLesson(MessagePacket.parse(`${no}${name} is ${also}x${rest}`));
        expect([lesson?.how, lesson?.name, lesson?.value.text]).toEqual([how, name, `x${rest}`.trim()]);
      }),
      RUNS,
    );
  });

  test('whatever is learnt has a value, and its name asks for it', () => {
    fc.assert(
      fc.property(texts, texts, (front, back) => {
        const lesson = readLesson(MessagePacket.parse(`${front} is ${back}`.trim()));
        fc.pre(lesson !== undefined);
        expect(lesson.value.text).not.toBe('');
        expect(keyOf(readQuestion(`what is ${lesson.name}?`)?.name ?? 'no question')).toBe(keyOf(lesson.name));
      }),
      RUNS,
    );
  });
});

describe('the votes of karma', () => {
  const texts = textsOf('++', '++ ', '-- ', '--', ' ', ' ', 'tea', 'чай', '@bob', '(', ')', '(a b)', ',', '\n', '😀');

  test('a list of votes is read back', () => {
    const names = fc.oneof(words, phrases);
    const votes = fc.array(fc.record({ name: names, change: fc.constantFrom(1, -1) }), { maxLength: 5 });
    fc.assert(
      fc.property(votes, (list) => {
        const written = list.map(
          ({ name, change }) => (name.includes(' ') ? `(${name})` : name) + (change > 0 ? '++' : '--'),
        );
        expect(findVotes(MessagePacket.parse(written.join(' ')))).toEqual(list);
      }),
      RUNS,
    );
  });

  test('each vote names something in the text, and none comes from code', () => {
    fc.assert(
      fc.property(texts, (text) => {
        fc.pre(!text.includes('`'));
        for (const { name } of findVotes(MessagePacket.parse(text))) {
          expect(text).toContain(name);
          expect(name).toMatch(new RegExp(`^.{1,${LONGEST_NAME}}$`, 'u'));
        }
        expect(findVotes(MessagePacket.parse(`\` ${text} \``))).toEqual([]);
      }),
      RUNS,
    );
  });
});

describe('the times of remind', () => {
  const zones = fc.constantFrom('UTC', 'Europe/Berlin', 'America/St_Johns', 'Australia/Lord_Howe', 'Asia/Kathmandu');
  const minutes = fc.integer({ min: Date.UTC(2025, 0) / MINUTE, max: Date.UTC(2035, 0) / MINUTE });
  const instants = minutes.map((minute) => minute * MINUTE);
  const wallOf = (zone: string, time: number) => time + offsetAt(zone, time) * MINUTE;

  test('what the clocks show at an instant leads back to it, also around their changes', () => {
    const changes = fc.constantFrom('2025-10-26T01:00Z', '2026-03-29T01:00Z', '2025-11-02T04:30Z', '2025-04-05T15:00Z');
    const near = fc.tuple(changes, fc.integer({ min: -90, max: 90 })).map(([at, by]) => Date.parse(at) + by * MINUTE);
    fc.assert(
      fc.property(zones, fc.oneof(instants, near), (zone, time) => {
        expect(instantOf(zone, wallOf(zone, time), time - 1)).toBe(time);
      }),
      { ...RUNS, numRuns: 200 },
    );
  });

  test('a delay or a date is read back, with the text beside it', () =>
    fc.assert(
      fc.asyncProperty(
        zones,
        instants,
        fc.integer({ min: 1, max: 500_000 }),
        phrases,
        async (zone, now, wait, text) => {
          const read = (line: string) => readRequest(MessagePacket.parse(line), now, zone);
          const due = now + wait * MINUTE;
          const delay = `${Math.floor(wait / 60)}h ${wait % 60}m`;
          expect(await read(`${delay} ${text}`)).toMatchObject({ due, text: { text } });
          const date = new Date(wallOf(zone, due)).toISOString().slice(0, 16).replace('T', ' ');
          for (const line of [`${date} ${text}`, `me to ${text} on ${date}`]) {
            const request = await read(line);
            expect([wallOf(zone, request?.due ?? 0), request?.text.text]).toEqual([wallOf(zone, due), text]);
          }
        },
      ),
      { ...RUNS, numRuns: 50 },
    ));

  test('any request is refused, or gives a text that was part of it', () => {
    const texts = textsOf(
      ...['me ', 'in ', 'at ', 'to ', 'tomorrow ', 'friday ', 'dec ', 'next ', 'years ', 'ago ', 'UTC ', 'pm ', ' '],
      ...['9:00 ', '24 ', '5m ', '99999999 ', '9999-12-31 ', '31/02 ', '+', '-', 'tea'],
    );
    return fc.assert(
      fc.asyncProperty(zones, instants, texts, async (zone, now, line) => {
        let text = '';
        try {
          text = readRequest(MessagePacket.parse(line), now, zone).text.text;
        } catch (error) {
          expect(error).toMatchObject({ name: 'UsageError' });
        }
        expect(line).toContain(text);
      }),
      { ...RUNS, numRuns: 100 },
    );
  });
});

test('a relayed message keeps its text, calls at most five people, and takes no handle to another platform', () => {
  const refs = fc.constantFrom(undefined, '42', 'role:1', 'channel:2', 'everyone');
  const names = fc.oneof(words, fc.constantFrom('everyone', 'HERE'));
  const mentions = fc.tuple(names, refs).map(([name, ref]) => mention(name, { ref }));
  const parts = fc.array(
    fc.oneof(
      mentions,
      phrases,
      phrases.map((text) => bold(text)),
    ),
    { maxLength: 30, size: 'max' },
  );
  fc.assert(
    fc.property(parts, fc.constantFrom('discord/2', 'irc/#lab'), (list, to) => {
      const packet = MessagePacket.join(list);
      const { text, chunks } = new Translator(() => 0).translate(packet, 'discord/1', to);
      const called = chunks.filter(({ type }) => type === 'mention').map(({ data }) => data);
      expect(text).toBe(packet.text);
      expect(new Set(called).size).toBeLessThanOrEqual(5);
      expect(called.filter((name) => !name.startsWith('z'))).toEqual([]);
      expect(chunks.filter(({ ref }) => ref !== undefined && (ref !== '42' || to === 'irc/#lab'))).toEqual([]);
    }),
    RUNS,
  );
});
