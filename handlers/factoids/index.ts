import {
  type Bot,
  type Content,
  defineHandler,
  foldName,
  type MessageEvent,
  MessagePacket,
  msg,
  NEXT,
  type PacketJSON,
  paginate,
  type Result,
  ROLES,
  type Store,
} from 'natterd';
import { type Authors, watchAuthors } from './authors.js';
import { beginsWithCommand, misspeltCommand } from './commands.js';
import { keyOf, type Lesson, readLesson, readQuestion } from './sentences.js';

/** What `factoid:<name>` holds. */
interface Factoid {
  readonly name: string;
  readonly values: readonly PacketJSON[];
  /** The `event.person` who taught it, and when. */
  readonly by: string;
  readonly time: number;
}

const LONGEST = 1000;
const MARK = /^<(reply|action)>\s*/i;
const UNKNOWN = 'I know nothing about that.';
const IN_PUBLIC = 'Factoids can only be changed in a channel.';

const valuesOf = ({ values }: Factoid): MessagePacket[] => values.map((value) => MessagePacket.fromJSON(value));
const notYours = ({ name }: Factoid): string => `Someone else taught me ${name}, so changing it needs a moderator.`;
/** Anyone at all can write in private, where the community does not see it. */
const unseen = (event: MessageEvent): boolean => event.private && event.role < ROLES.moderator;

/** Plain values make one sentence. That and each `<reply>` or `<action>` are equally likely. */
function recite(factoid: Factoid, { sender, reply }: MessageEvent): Result {
  const values = valuesOf(factoid);
  const plain = values.filter(({ text }) => !MARK.test(text));
  const marked = values.filter(({ text }) => MARK.test(text));
  const chosen = marked[Math.floor(Math.random() * (marked.length + Math.min(plain.length, 1)))];
  const personal = (value: MessagePacket): MessagePacket => value.replace(/\$who\b/g, sender.name);
  if (!chosen) return msg`${factoid.name} is ${MessagePacket.join(plain.map(personal), ', and also ')}`;
  const [mark = '', kind = ''] = MARK.exec(chosen.text) ?? [];
  void reply(personal(chosen.slice(mark.length)), { action: kind.toLowerCase() === 'action', address: false });
  return null;
}

async function learn(bot: Bot, authors: Authors, event: MessageEvent, { how, name, value }: Lesson): Promise<Result> {
  const commands = await bot.commands(event.place);
  // A command with faulty arguments comes here before its usage message, and must get that.
  if (beginsWithCommand(commands, event.text)) return NEXT;
  const usable = commands.filter(({ role }) => role <= event.role);
  const meant = how === 'new' ? misspeltCommand(usable, name) : undefined;
  const hint = meant && `Did you mean ${bot.prefix}${meant}?`;
  if (unseen(event)) return hint ?? IN_PUBLIC;
  if (value.text.replace(MARK, '') === '') return `Say what comes after ${value.text}.`;
  const key = keyOf(name);
  const content = new MessagePacket(value).toJSON();
  let refusal: string | undefined;
  const judge = (old: Factoid | undefined): string | undefined => {
    const kept = old && how !== 'replace' ? valuesOf(old) : [];
    if (kept.some(({ text }) => text === value.text)) return 'I know that already.';
    if (old && !authors.mayChange(event, key, old.by)) return notYours(old);
    if (old && how === 'new') return `I know ${old.name} already. Say "no, ${name} is …" or "${name} is also …".`;
    const length = MessagePacket.join([...kept, value]).length;
    return length > LONGEST ? `That is too long: a factoid has at most ${LONGEST} characters.` : undefined;
  };
  const stored = await event.store.update<Factoid | undefined>(key, (old) => {
    refusal = judge(old);
    if (refusal !== undefined) return old;
    if (old && how === 'also') return { ...old, values: [...old.values, content] };
    return { name, values: [content], by: event.person, time: bot.now() };
  });
  if (refusal === undefined && stored?.values.length === 1) authors.taught(event, key);
  // `remnd rent` cannot be told from a name such as `rewind button`, so both are learnt.
  return refusal ?? (hint ? `Noted. ${hint} Then undo this with ${bot.prefix}forget ${name}` : 'Noted.');
}

/** The names of the factoids that have all of the words, in their name or their values. */
async function find(store: Store, words: readonly string[]): Promise<string[]> {
  const names: string[] = [];
  for await (const { value } of store.entries<Factoid>('factoid:')) {
    const texts = value.values.map(({ message }) => message.map(({ text }) => text).join(''));
    const all = foldName([value.name, ...texts].join(' '));
    if (words.every((word) => all.includes(word))) names.push(value.name);
  }
  return names;
}

async function search(store: Store, words: string): Promise<Content> {
  const names = await find(store, foldName(words).split(' '));
  return names.length > 0 ? msg`Found: ${paginate(names)}` : 'No factoid has that.';
}

export default defineHandler({
  name: 'factoids',
  // Commands and other listeners come first: `natter: tell bob the build is red` is a memo.
  priority: 90,
  setup(bot) {
    const authors = watchAuthors(bot);

    bot.on('toMe', async (event) => {
      const body = event.body.trim();
      if (body.startsWith(bot.prefix) || event.packet.action) return NEXT;
      const lesson = readLesson(body);
      if (lesson) return learn(bot, authors, event, lesson);
      const question = readQuestion(body.text);
      const factoid = question && (await event.store.get<Factoid>(keyOf(question.name)));
      if (factoid) return recite(factoid, event);
      if (question?.plain) return UNKNOWN;
      const words = /^search\s+(\S.*)/is.exec(body.text)?.[1];
      return words === undefined ? NEXT : search(event.store, words);
    });

    bot.command(
      'forget <name...>',
      { description: 'Forget a factoid of yours; a moderator can have any forgotten', examples: ['forget tea'] },
      async (event) => {
        if (unseen(event)) return IN_PUBLIC;
        const key = keyOf(event.args.name.text);
        const factoid = await event.store.get<Factoid>(key);
        if (!factoid) return UNKNOWN;
        const left = await event.store.update<Factoid | undefined>(key, (old) =>
          old && !authors.mayChange(event, key, old.by) ? old : undefined,
        );
        return left ? notYours(left) : `I have forgotten ${factoid.name}.`;
      },
    );

    bot.command(
      'literal <name...>',
      { description: 'Show a factoid as it was taught', examples: ['literal tea'] },
      async ({ args, store }) => {
        const factoid = await store.get<Factoid>(keyOf(args.name.text));
        return factoid ? msg`${factoid.name} is ${MessagePacket.join(valuesOf(factoid), ' | ')}` : UNKNOWN;
      },
    );

    bot.command(
      'factoid search <words...>',
      { description: 'Find the factoids that have all of these words', examples: ['factoid search tea'] },
      ({ args, store }) => search(store, args.words.text),
    );

    bot.command(
      'factoid list [page:int]',
      { description: 'List the factoids. Tell me "X is Y" to teach one, and ask "X?"', examples: ['factoid list'] },
      async ({ args, store }) => {
        const names = await find(store, []);
        if (names.length === 0) return 'There are no factoids yet.';
        return paginate(names, { page: args.page, command: `${bot.prefix}factoid list` });
      },
    );
  },
});
