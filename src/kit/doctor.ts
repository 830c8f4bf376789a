import type { DoctorContext } from '../api/doctor.js';

/** The built-in handlers that delete messages and ban people. */
const MODERATING = ['moderate', 'spam'];

const listOf = (items: readonly string[], type: 'conjunction' | 'disjunction'): string =>
  new Intl.ListFormat('en-GB', { type }).format(items);

/**
 * The doctor's line for a channel in which the bot may send. A right to moderate that it lacks is a warning only if a
 * handler needs that right.
 *
 * @example
 * reportRights(context, '#lab', { delete: true, ban: false }, 'Make the bot a moderator there');
 */
export function reportRights(
  context: Pick<DoctorContext, 'handlers' | 'ok' | 'warn'>,
  channel: string,
  rights: Readonly<Record<string, boolean>>,
  mend: string,
): void {
  const named = (held: boolean): string[] => Object.keys(rights).filter((right) => rights[right] === held);
  const may = `the bot may ${listOf(['send', ...named(true)], 'conjunction')}`;
  const lacking = named(false);
  const text = lacking.length > 0 ? `${may}, but not ${listOf(lacking, 'disjunction')}` : may;
  const handler = lacking.length > 0 && context.handlers.find((name) => MODERATING.includes(name));
  if (handler) context.warn(channel, `${text}, which the handler ${handler} needs`, mend);
  else context.ok(channel, text);
}
