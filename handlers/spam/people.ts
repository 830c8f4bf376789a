import { AdapterError, type BaseEvent, type Bot, type Sender, type UserArgument } from 'natterd';

/** Finds someone on the caller's platform, or gives the answer that says why not. */
export async function findPerson(bot: Bot, caller: BaseEvent, who: UserArgument): Promise<Sender | string> {
  const platform = bot.adapter(caller.adapter);
  const place = caller.private ? undefined : caller.place;
  try {
    for (const name of new Set(who.ref === undefined ? [who.typed ?? who.data, who.data] : [who.ref])) {
      const found = await platform.whois(name, place);
      if (found?.identity !== undefined) return found;
      // The bot sees a nick being given up only in a channel that they share.
      const member = found && place && (await platform.members(place)).find(({ id }) => id === found.id);
      if (member) return member;
    }
    return `I see nobody called ${who.data} here.`;
  } catch (error) {
    if (!(error instanceof AdapterError)) throw error;
    return `I could not look up ${who.data} (${error.code}).`;
  }
}
