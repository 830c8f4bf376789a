import { AdapterError, card, defineHandler, emojiName, NEXT, z } from 'natterd';

/** One emoji has several spellings, and a custom one has only its name. */
const nameOf = (emoji: string): string => emojiName(emoji) ?? emoji;

export default defineHandler({
  name: 'reaction-roles',
  // For each emoji, one of the platform's roles, such as { "🍵": "Tea drinkers" }. They are in the config, and not set
  // from chat, so that no moderator can offer a role above their own.
  config: z.strictObject({ roles: z.record(z.string(), z.string()) }),
  setup(bot) {
    const offers = Object.entries(bot.config.roles);

    bot.command('rolemenu', { description: 'Post the menu of roles', role: 'admin' }, async (event) => {
      const adapter = bot.adapter(event.adapter);
      if (event.private || !(await adapter.supports('addRole'))) return 'There are no roles to give here.';
      const text = offers.map(([emoji, role]) => `${emoji} ${role}`).join('\n');
      const [id] = (await event.reply(card({ title: 'React to get a role', text }))).ids;
      if (id === undefined) return undefined;
      // A channel has one menu. Its id is stored, so it works after a restart.
      await bot.store.set(`menu:${event.place}`, id);
      for (const [emoji] of offers) await adapter.react(event.place, id, emoji);
      return undefined;
    });

    bot.on('reaction', async ({ adapter, place, messageId, emoji, removed, sender, reply }) => {
      const [, role] = offers.find(([offered]) => nameOf(offered) === nameOf(emoji)) ?? [];
      if (role === undefined || (await bot.store.get(`menu:${place}`)) !== messageId) return NEXT;
      try {
        await bot.adapter(adapter)[removed ? 'removeRole' : 'addRole'](place, sender.id, role);
      } catch (err) {
        if (!(err instanceof AdapterError)) throw err;
        bot.log.warn({ err, role }, 'cannot change a role; the bot needs Manage Roles, and a role above this one');
        await reply(`I could not change your role ${role}. Please tell an admin.`, { private: true });
      }
      return undefined;
    });
  },
});
