import { type Bot, foldText, paginate, UsageError } from 'natterd';
import type { AdminCommand } from './admin-command.js';
import { findUser, outranks } from './find-user.js';

const MOST_GRANTS = 5000;

/** `!role`. */
export function roleCommands(bot: Bot, command: AdminCommand): void {
  const show = (role: number): string => `${bot.roles.name(role)} (${role})`;

  command(
    'role set <who:user> <role>',
    {
      description: 'Give someone who is logged in a role below your own',
      examples: [{ input: 'role set bob moderator', reply: 'bob now has the role moderator (50).' }],
    },
    async (event) => {
      const role = bot.roles.value(event.args.role) ?? bot.roles.value(foldText(event.args.role).replace(/[.!]$/, ''));
      if (role === undefined) throw new UsageError('A role is a name such as moderator, or a number from 0 to 100');
      if (role >= event.role) return `You can give only roles below your own, ${show(event.role)}.`;
      const user = await findUser(bot, event, event.args.who);
      const { adapter, name, identity } = user;
      if (identity === undefined) return `${name} is not logged in, and anyone could take that name.`;
      const refusal = outranks(user, event);
      if (refusal) return refusal;
      const grants = await bot.roles.grants();
      const isNew = !grants.some((grant) => grant.adapter === adapter && grant.claim === identity);
      if (isNew && grants.length >= MOST_GRANTS) return `At most ${MOST_GRANTS} roles can be given in chat.`;
      await bot.roles.grant(adapter, identity, role);
      const now = await bot.roles.of(adapter, [identity]);
      if (now === role) return `${name} now has the role ${show(role)}.`;
      return `That is stored, but the config gives ${name} the role ${show(now)}, which wins.`;
    },
  );

  command(
    'role unset <who:user>',
    { description: 'Take back a role that was given in chat', examples: ['role unset bob'] },
    async (event) => {
      const user = await findUser(bot, event, event.args.who);
      const { adapter, name, identity } = user;
      const refusal = outranks(user, event);
      if (refusal) return refusal;
      if (identity === undefined || !(await bot.roles.revoke(adapter, identity))) {
        return `${name} has no role that was given in chat.`;
      }
      return `${name} is back to the role ${show(await bot.roles.of(adapter, [identity]))}.`;
    },
  );

  command(
    'role list [page:int]',
    { description: 'List the roles given in chat', examples: ['role list'] },
    async (event) => {
      const lines = (await bot.roles.grants()).map(({ adapter, claim, role }) => `${adapter}/${claim}: ${show(role)}`);
      if (lines.length === 0) return 'No role has been given in chat.';
      return paginate(lines, { page: event.args.page, separator: ' | ', command: `${bot.prefix}role list` });
    },
  );
}
