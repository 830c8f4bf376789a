import { defineHandler, MessagePacket, msg, NEXT, paginateStream, prefixLength, z } from 'natterd';
import { watchAuthors } from './authors.js';
import { forget, learn, UNKNOWN } from './changes.js';
import { type Factoid, lookUp, openFactoids, PREFIX, recite, search, valuesOf } from './factoids.js';
import { readLesson, readQuestion } from './sentences.js';

export default defineHandler({
  name: 'factoids',
  // Commands and other listeners come first: `natter: tell bob the build is red` is a memo.
  priority: 90,
  config: z.strictObject({
    limit: z.number().int().min(1).default(100_000).describe('The most factoids in one space.'),
  }),
  setup(bot) {
    const factoids = openFactoids(bot);
    const parts = { bot, factoids, authors: watchAuthors(bot) };

    bot.on('toMe', async (event) => {
      const body = event.body.trim();
      if (prefixLength(body.text, bot.prefix) > 0 || event.packet.action) return NEXT;
      // `search engine is …` is a lesson, but `search for what is hot` is not.
      const lesson = /^search\s+for\s/i.test(body.text) ? undefined : readLesson(body);
      if (lesson) return learn(parts, event, lesson);
      const question = readQuestion(body.text);
      const found = question && (await lookUp(factoids, event.space, question.name));
      if (found) return recite(found.value, event);
      const opening = /^search\s+(?=\S)/i.exec(body.text)?.[0];
      return opening === undefined ? NEXT : void (await event.run(msg`factoid search ${body.slice(opening.length)}`));
    });

    // Last of all, since another handler may know the answer, as the assistant does.
    bot.on('toMe', { priority: 2000 }, ({ text, packet }) =>
      !packet.action && readQuestion(text.trim())?.plain ? UNKNOWN : NEXT,
    );

    bot.command(
      'forget <name...>',
      {
        description: 'Forget a factoid of yours, or with #2 its second value; a moderator can remove any',
        examples: ['forget tea'],
      },
      (event) => forget(parts, event, event.args.name.text),
    );

    bot.command(
      'literal <name...>',
      { description: 'Show a factoid as it was taught', examples: ['literal tea'] },
      async ({ args, space, place }) => {
        const factoid = (await lookUp(factoids, space, args.name.text))?.value;
        return factoid ? msg`${factoid.name} is ${MessagePacket.join(valuesOf(factoid, place), ' | ')}` : UNKNOWN;
      },
    );

    bot.command(
      'factoid search <words...>',
      { description: 'Find the factoids that have all of these words', examples: ['factoid search tea'] },
      (event) => search(event, event.args.words),
    );

    bot.command(
      'factoid list [page:int]',
      { description: 'List the factoids. Tell me "X is Y" to teach one, and ask "X?"', examples: ['factoid list'] },
      async ({ args, store }) => {
        const options = { page: args.page, command: `${bot.prefix}factoid list` };
        const names = await paginateStream(store.entries<Factoid>(PREFIX), ({ value }) => value.name, options);
        return names.length > 0 ? names : 'There are no factoids yet.';
      },
    );
  },
});
