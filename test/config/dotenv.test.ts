import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseDotenv } from '../../src/config/dotenv.js';
import { seeded } from '../packet/arbitraries.js';

function parse(text) {
  const faults = [];
  const variables = parseDotenv(text, (line) => faults.push(line));
  return { variables, faults };
}

const from = (...units) => fc.string({ unit: fc.constantFrom(...units) });
const tricky = from(...'ab n#=$\\"\'`\n\té😀');
const written = (values, write) => values.map((value) => ({ value, source: write(value) }));
const value = fc.oneof(
  written(tricky, (text) => `"${text.replace(/["\\]/g, '\\$&')}"`),
  written(tricky, (text) => `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`),
  ...["'", '`'].map((quote) =>
    written(
      tricky.map((text) => text.replaceAll(quote, '')),
      (text) => quote + text + quote,
    ),
  ),
  written(from(...'ab#=$\\é😀'), (text) => text),
);
const entry = fc.record({
  before: fc.constantFrom('', '  ', 'export ', '\n', '# A="comment\n'),
  name: fc.stringMatching(/^[A-Z_][A-Z0-9_]{0,5}$/),
  value,
  after: fc.constantFrom('', ' ', ' # a comment'),
});
const source = ({ before, name, value, after }) => `${before}${name}=${value.source}${after}`;

test('any values, in any of their spellings, are read back as written', () => {
  fc.assert(
    fc.property(fc.array(entry), (entries) => {
      expect(parse(entries.map(source).join('\n'))).toEqual({
        variables: new Map(entries.map(({ name, value }) => [name, value.value])),
        faults: [],
      });
    }),
    seeded,
  );
});

test('a line that is no entry is reported by its number, and costs no other entry', () => {
  fc.assert(
    fc.property(entry, from(...'ab "\'$-'), entry, (first, junk, last) => {
      const { variables, faults } = parse([source(first), `a${junk}`, source(last)].join('\n'));
      expect(faults).toEqual([source(first).split('\n').length + 1]);
      expect(variables).toEqual(new Map([first, last].map(({ name, value }) => [name, value.value])));
    }),
    seeded,
  );
});

test('any text at all is read to its end, with faults only on lines that it has', () => {
  fc.assert(
    fc.property(tricky, (text) => {
      const { variables, faults } = parse(`${text}\nLAST=1`);
      expect(variables.get('LAST')).toBe('1');
      expect(faults.filter((line) => line < 1 || line > text.split('\n').length)).toEqual([]);
    }),
    seeded,
  );
});
