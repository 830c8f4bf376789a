import fc from 'fast-check';
import { bold, DeliveryError, mention, msg } from 'natterd';
import { expect, test } from 'vitest';
import { decode, encode, isPlainData } from '../../src/isolation/serialize.js';

const cross = (value) => decode(structuredClone(encode(value)));

test('any JSON crosses unchanged, whatever its keys', () => {
  const key = fc.constantFrom('\0', '__proto__', 'toString', 'toJSON', 'type', 'a');
  fc.assert(
    fc.property(fc.array(fc.tuple(key, fc.jsonValue())), (entries) => {
      const text = JSON.stringify(Object.fromEntries(entries));
      return JSON.stringify(cross(JSON.parse(text))) === text;
    }),
    { seed: 1 },
  );
});

test('packets and typed errors cross as what they are', () => {
  const packet = msg`${bold('hi')} ${mention('ann', { ref: '7' })}`.with({ user: 'bob', action: true, data: [1] });
  const error = new DeliveryError('expired', 'too late', { cause: new RangeError('why') });
  const [samePacket, sameError] = cross([packet, error]);
  expect(samePacket.slice(0).toJSON()).toEqual(packet.toJSON());
  expect(sameError).toBeInstanceOf(DeliveryError);
  expect(sameError).toMatchObject({ name: 'DeliveryError', code: 'expired', stack: error.stack });
  expect(sameError.cause).toBeInstanceOf(RangeError);
});

test('functions and cycles are left out, and are no plain data', () => {
  const loop = { run() {}, n: 1 };
  loop.self = loop;
  expect(cross(loop)).toEqual({ n: 1 });
  expect([loop, { at: new Date() }, { list: [1, null] }].map((value) => isPlainData(value))).toEqual([
    false,
    false,
    true,
  ]);
});

test('an error that stands for several keeps them', () => {
  const [error] = cross([new AggregateError([new RangeError('one'), new Error('two')], 'all failed')]);
  expect(error).toBeInstanceOf(AggregateError);
  expect(error.errors.map(String)).toEqual(['RangeError: one', 'Error: two']);
});
