import { MessagePacket } from 'natterd';
import { expect, test } from 'vitest';
import { community } from './community.js';

async function start() {
  const scene = await community({ handlers: ['quotes', 'karma', 'factoids', 'memo', 'seen', 'greet', 'custom'] });
  const origin = { target: '#lab', sender: scene.mod.sender, claims: ['role:50'], hidden: true };
  const toFew = (text) => scene.chat.adapter().emit({ kind: 'message', ...origin, packet: MessagePacket.parse(text) });
  return { ...scene, origin, toFew };
}

test('a line that only a few could see is no sighting, vote, quote or factoid', async () => {
  const { chat, ann, origin, toFew } = await start();
  for (const line of ['tea++', '!quote add 4711', 'natter: door is 4711', 'the code is 4711']) await toFew(line);
  expect(await chat.adapter().emit({ kind: 'join', ...origin })).toEqual([]);
  expect(await ann.say('!seen mod')).toEqual(['I have not seen mod.']);
  expect(await ann.say('!karma top')).toEqual(['Nothing has karma yet.']);
  expect(await ann.say('!quote')).toEqual(['There are no quotes yet.']);
  expect(await ann.say('!factoid list')).toEqual(['There are no factoids yet.']);
});

test.each(['!tell bob', '!note'])('a memo left in such a line with %s arrives in private', async (command) => {
  const { chat, mod, bob, toFew } = await start();
  await mod.say('!alias add note tell bob');
  expect(await toFew(`${command} 4711`)).toEqual(['I will tell bob in private when they next speak.']);
  await bob.say('hi');
  expect(chat.sent.filter(({ text }) => text.includes('4711')).map(({ place }) => place)).toEqual([bob.privatePlace]);
});
