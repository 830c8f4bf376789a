import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseLine } from '../../../adapters/console/inbound/parse-line.js';
import { renderLine } from '../../../adapters/console/outbound/render-line.js';
import { chatText, packets, seeded } from '../../packet/arbitraries.js';

test('a typed line keeps every character after its verb', () => {
  fc.assert(
    fc.property(fc.constantFrom('', '/me ', '/msg '), chatText, (verb, rest) => {
      const said = parseLine(`${verb}x${rest}`);
      expect([said?.packet.text, Boolean(said?.packet.action), said?.private]).toEqual([
        `x${rest}`,
        verb === '/me ',
        verb === '/msg ',
      ]);
    }),
    seeded,
  );
});

test('no message or name can drive the terminal or break its line', () => {
  const view = { bot: 'natter', user: 'ann', interactive: true, colors: false };
  fc.assert(
    fc.property(packets, chatText, (packet, name) => {
      const message = {
        nonce: '',
        target: `@${name}`,
        packet: packet.concat('\x1b[2J'),
        options: {},
        cause: undefined,
      };
      expect(renderLine(message, view)).not.toMatch(/(?!\t)\p{Cc}/u);
    }),
    seeded,
  );
});
