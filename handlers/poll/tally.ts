import { AdapterError, adapterOf, type Bot, MessagePacket, msg, type PacketJSON } from 'natterd';

/** A message that shows a poll, as the filters left it. */
export interface Posting {
  readonly place: string;
  readonly ids: readonly string[];
  readonly content: PacketJSON;
}

/** What `poll:<id>` holds while it is open. `last-id` only ever rises, so an old button never votes in a new poll. */
export interface Poll {
  readonly id: number;
  readonly place: string;
  readonly by: string;
  readonly question: string;
  readonly choices: readonly string[];
  readonly closes: number;
  /** Each voter's `event.person` and the position of their choice, oldest first. */
  readonly votes: readonly (readonly [string, number])[];
  readonly postings: readonly Posting[];
}

export const voteLine = (id: number, at: number): string => `vote ${at + 1} ${id}`;

/** Of people who have linked since they voted, only the latest vote counts. */
export function tally(bot: Bot, { votes, choices }: Poll, labels = choices): string {
  const latest = [...new Map(votes.map(([person, at]) => [bot.people.linked(person)[0], at])).values()];
  return labels.map((label, at) => `${label}: ${latest.filter((voted) => voted === at).length}`).join(' | ');
}

/** Edits the tally into each posting. An edit passes no filter, so it uses only words that the posting has. */
export async function showTally(bot: Bot, poll: Poll): Promise<void> {
  const closed = poll.closes <= bot.now();
  const edits = poll.postings.map(async ({ place, ids: [id, another], content }) => {
    const adapter = bot.adapter(adapterOf(place));
    if (!id || another || !(await adapter.supports('edit'))) return;
    const { chunks } = MessagePacket.fromJSON(content);
    const labels = poll.choices.map(
      (_, at) => chunks.find(({ button }) => button?.line === voteLine(poll.id, at))?.button?.label ?? `${at + 1}`,
    );
    const kept = new MessagePacket(chunks.filter(({ button }) => !(closed && button))).trim();
    await adapter.edit(place, id, msg`${kept}\n${closed ? 'Closed.' : 'Votes so far:'} ${tally(bot, poll, labels)}`);
  });
  for (const result of await Promise.allSettled(edits)) {
    if (result.status === 'fulfilled') continue;
    if (!(result.reason instanceof AdapterError)) throw result.reason;
    bot.log.info({ poll: poll.id }, `cannot show the tally: ${result.reason.message}`);
  }
}
