import { AdapterError, type BaseEvent, type Bot, UsageError, type UserArgument } from 'natterd';

/** A kind with its colon, and a value without wildcards. */
const CLAIM = /^([\w-]+:)([^\s*?\p{Surrogate}]{1,100})$/u;

/** Whom a command is about. */
export interface FoundUser {
  readonly adapter: string;
  readonly name: string;
  /** What `event.person` is when they speak, in lower case. */
  readonly person: string;
  readonly identity: string | undefined;
  /** The highest role that they are known to have. */
  readonly role: number;
}

/** Finds someone who is present by name, or anyone by one of the adapter's identities. `label/…` picks another adapter. */
async function findNamed(bot: Bot, event: BaseEvent, data: string, ref: string | undefined): Promise<FoundUser> {
  const { adapters } = await bot.daemon.status();
  const chosen = ref === undefined ? adapters.find(({ label }) => data.startsWith(`${label}/`))?.label : undefined;
  const adapter = chosen ?? event.adapter;
  const name = chosen ? data.slice(chosen.length + 1).replace(/^@/, '') : data;
  const forms = await bot.roles.identities(adapter);
  const [, kind, value] = (ref === undefined && CLAIM.exec(name)) || [];
  const account = kind && forms.some((form) => form.startsWith(kind.toLowerCase())) ? value : undefined;
  const where = adapter === event.adapter && !event.private ? event.place : undefined;
  const found = await bot
    .adapter(adapter)
    .whois(ref ?? account ?? name, where)
    .catch((error: unknown) => {
      if (account !== undefined && error instanceof AdapterError) return null;
      throw error;
    });
  const present = account === undefined || found?.identity?.toLowerCase() === name.toLowerCase() ? found : null;
  if (!present && account === undefined) {
    const hint = forms.length > 0 ? `. Name someone absent as ${forms.join(' or ')}` : '';
    throw new UsageError(`I see no ${name} on ${adapter}${hint}`);
  }
  const identity = present ? present.identity : name;
  const granted = (await bot.roles.grants()).filter(
    (grant) => grant.adapter === adapter && grant.claim.toLowerCase() === identity?.toLowerCase(),
  );
  const roles = [
    present?.role ?? 0,
    await bot.roles.of(adapter, identity === undefined ? [] : [identity]),
    ...granted.map((grant) => grant.role),
  ];
  return {
    adapter,
    name: present?.name ?? name,
    person: bot.people.key(adapter, present ?? { id: name, identity }).toLowerCase(),
    identity,
    role: Math.max(...roles),
  };
}

/** Finds whom an argument names. Its punctuation counts only if someone is really called so, as `dave.` may be. */
export async function findUser(
  bot: Bot,
  event: BaseEvent,
  { data, typed = data, ref }: UserArgument,
): Promise<FoundUser> {
  const where = event.private ? undefined : event.place;
  const literal =
    typed !== data &&
    (await bot
      .adapter(event.adapter)
      .whois(typed, where)
      .catch(() => null));
  return findNamed(bot, event, literal ? typed : data, ref);
}

/** Why the caller may not act on someone, if so. */
export function outranks(user: FoundUser, caller: BaseEvent): string | undefined {
  if (user.role < caller.role && user.person !== caller.person.toLowerCase()) return undefined;
  return `${user.name} has a role at or above yours.`;
}
