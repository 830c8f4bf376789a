import { expect, test } from 'vitest';
import { typeErrors } from '../support/type-check.js';

const SOURCE = `
import { type Args, type Bot, defineHandler, type MessagePacket, msg, NEXT, type UserArgument, z } from 'natterd';

type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function same<A, B>(proof: Equal<A, B>): void;
declare const bot: Bot;

same<Args<'ping'>, {}>(true);
same<Args<'hug <who:user> [times:int]'>, { who: UserArgument; times?: number }>(true);
same<Args<'quote add <text...>'>, { text: MessagePacket }>(true);
same<Args<'x [note...]'>, { note?: MessagePacket }>(true);
same<
  Args<'x <a> <b:word> <c:number> <d:bool> <e:channel> <f:duration> <g:url>'>,
  { a: string; b: string; c: number; d: boolean; e: string; f: number; g: string }
>(true);

defineHandler({
  name: 'hugs',
  config: z.object({ verb: z.string().default('hugs') }),
  setup(bot) {
    same<typeof bot.config.verb, string>(true);
    bot.command('hug <who:user> [times:int]', { role: 'user', cooldown: '5s' }, async ({ args, store }) => {
      const total = await store.update('hugs', (n = 0) => n + (args.times ?? 1));
      same<typeof total, number>(true);
      return msg\`\${bot.config.verb} \${args.who} (\${total} so far)\`;
    });
    bot.hear(/\\bbug (\\d+)/, ({ match }) => \`https://bugs.example.org/\${match[1]}\`);
    bot.on('toMe', ({ text }) => (text === 'hello' ? 'Hello!' : NEXT));
  },
});

bot.on('toMe', async ({ text }) => (text === 'hello' ? 'Hello!' : NEXT));
bot.command('list', async ({ store }) => (await store.update<string[]>('k', (list = []) => [...list, 'x'])).join());
bot.command('pair', async ({ store }) => \`\${(await store.update<{ n: number }>('k', (old = { n: 0 }) => ({ n: old.n + 1 }))).n}\`);
bot.command('words', async ({ store }) => store.update<string>('k', (old = '') => \`\${old}!\`));
bot.on('message', async () => { await bot.store.get('k'); return NEXT; });
bot.hear(/x/, async function () { return NEXT; });
bot.command('x', { role: 'user' }, async () => NEXT);
function pass() { return NEXT; }
bot.on('join', pass);
const left = await bot.store.update<number>('k', (n) => (n ? n - 1 : undefined));
same<typeof left, number | undefined>(true);
await bot.store.update('k', (n) => (n ? n - 1 : undefined));
await bot.store.update<string[]>('k', (list = []) => (list.length > 1 ? list.slice(1) : undefined), { ttl: '1h' });
await bot.store.update<string>('k', () => undefined);
bot.command('count', async function* () { yield 'one'; });
bot.command('paint <color>', { timeout: '1m', args: { color: { complete: (typed, { role }) => [typed, role] } } }, async (event) => {
  const next = await event.waitFor(({ text }) => text === event.args.color);
  return next?.sender.name;
});
// @ts-expect-error: the signature has no such argument
bot.command('paint <color>', { args: { colour: { choices: ['red'] } } }, () => null);
const guilds = bot.adapter('discord').client?.guilds.cache.size;
same<typeof guilds, number | undefined>(true);
bot.route('POST', '/say/:room', (_request, { params }) => new Response(params.room));
bot.on('leave', ({ how }) => same<typeof how, 'part' | 'quit' | 'kick'>(true));
bot.on('any', (event) => (event.kind === 'topic' ? event.topic : NEXT));
bot.observe('sent', ({ packet, handled }) => packet.text + handled);

// @ts-expect-error: no such argument
bot.command('hug <who:user>', ({ args }) => args.whom);
// @ts-expect-error: an optional argument may be missing
bot.command('roll [sides:int]', ({ args }) => args.sides.toFixed());
// @ts-expect-error: a join has no text
bot.on('join', ({ text }) => text);
// @ts-expect-error: no such kind
bot.on('mesage', () => {});
// @ts-expect-error: for observers only
bot.on('sent', () => {});
// @ts-expect-error: text is no number
await bot.store.update<number>('k', () => 'one');
// @ts-expect-error: a number is no reply
bot.command('answer', () => 42);
`;

test('arguments, events and config get their types from what a handler declares', async () => {
  expect(await typeErrors({ 'subject.ts': SOURCE })).toEqual([]);
});
