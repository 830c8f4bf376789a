import { type DoctorContext, type Finding, HttpError, type NamedPlace, reportRights } from 'natterd';
import { serverOf } from './claims.js';
import { type MatrixConfig, splitTarget } from './config.js';
import { Api, errorCode, type Fields, fieldsOf, path, type RoomEvent, refusalOf, stringOf } from './connection/api.js';
import { logInByPassword, type StoredSession, sessionKey, verifyAccount } from './connection/login.js';
import { Room } from './state/room.js';

type Doctor = DoctorContext<MatrixConfig>;

/** The id is fixed, so that a device which a killed run has left is taken over and removed by the next. */
const DEVICE = 'NATTERD_DOCTOR';
/** The checks end before the doctor's own 20 seconds, which leaves time to log out. */
const CHECK_TIME = 15_000;
const UNTOLD = 'not joined yet, and this homeserver does not tell whether the bot may join';

/** For `catch`: gives `undefined` where the homeserver says no. */
function orNothing(error: unknown): undefined {
  if (refusalOf(error) === undefined) throw error;
  return undefined;
}

async function checkHomeserver({ config, ok, fail, unreachable }: Doctor, api: Api): Promise<boolean> {
  const { homeserver } = config;
  const answer = await api.call('GET', '/_matrix/client/versions').catch((error: HttpError) => error);
  if (answer instanceof HttpError && answer.status === undefined) {
    unreachable(homeserver, answer, '"homeserver"');
  } else if (answer instanceof HttpError && (answer.status ?? 0) >= 500) {
    fail(homeserver, answer.message, 'Check that the homeserver runs behind its proxy');
  } else if (answer instanceof HttpError || !Array.isArray(answer.versions)) {
    const hint = await api.call('GET', '/.well-known/matrix/client').catch((): Fields => ({}));
    const address =
      stringOf(fieldsOf(hint['m.homeserver']).base_url) ??
      `the address in https://${serverOf(config.user)}/.well-known/matrix/client`;
    fail(homeserver, "this is not a homeserver's client API", `Set "homeserver" to ${address}`);
  } else {
    ok(homeserver, 'the homeserver answers');
    return true;
  }
  return false;
}

/** Tells whether the config's token or the stored one works. Neither makes a device. */
async function resumeSession(context: Doctor, api: Api): Promise<boolean> {
  const { config, store } = context;
  const stored = await store.get<StoredSession>(sessionKey(config.user));
  api.token = config.token ?? (stored?.homeserver === config.homeserver ? stored.token : undefined);
  const account = await verifyAccount(context, api);
  if (!('user_id' in account)) return false;
  context.ok(
    'login',
    `${config.user}, by ${config.token ? 'the token' : 'the stored session, so the password is untried'}`,
  );
  if (config.token && config.encryption && (await store.get(`sync:${config.user}`)) === undefined) {
    const { device_keys: keys } = await api.call('POST', '/keys/query', { device_keys: { [config.user]: [] } });
    if (fieldsOf(fieldsOf(keys)[config.user])[account.device_id ?? ''])
      context.warn(
        'encryption',
        "the token's session has keys that this store lacks, so encrypted rooms will not work",
        'Give "password" in place of "token", and keep its value in .env',
      );
  }
  return true;
}

/** What can be learnt of rooms without a sync, which would take the keys that wait for the bot's device. */
class RoomChecks {
  /** The ids of the listed rooms, by their spelling in the config. */
  readonly #listed = new Map<string, string>();
  readonly #states = new Map<string, Room>();

  constructor(
    private readonly context: Doctor,
    private readonly api: Api,
    private readonly joined: readonly string[],
  ) {}

  async checkListed(name: string): Promise<void> {
    const { context } = this;
    const alias = name.startsWith('#');
    const id = alias
      ? stringOf((await this.api.call('GET', path`/directory/room/${name}`).catch(orNothing))?.room_id)
      : name;
    if (!id)
      return context.fail(
        name,
        'there is no room with this alias',
        'Copy the address from the room\'s settings into "rooms"',
      );
    this.#listed.set(name, id);
    if (!this.joined.includes(id)) return this.#checkEntry(name, id);
    const room = await this.#state(id);
    const fault = this.#roomFault(room);
    if (fault) return context.fail(name, fault.problem, fault.mend);
    const muted = this.#sendFault(room);
    if (muted) return context.cannotSend(name, muted, (target) => splitTarget(target).room === name);
    const { redact = 50, kick = 50, ban = 50 } = room.state('m.room.power_levels');
    const has = (level: unknown): boolean => room.powerOf(context.config.user) >= Number(level);
    const mend = `Raise its power level there to ${Math.max(...[redact, kick, ban].map(Number))}`;
    reportRights(context, name, { delete: has(redact), kick: has(kick), ban: has(ban) }, mend);
  }

  async judgePlace(target: string, { handler, sends }: NamedPlace): Promise<Finding | undefined> {
    if (target.startsWith('@')) return this.#judgeUser(target);
    const { room: name } = splitTarget(target);
    if (this.context.config.rooms.includes(name) && !this.#listed.has(name))
      return { problem: 'the room is not found', mend: 'Correct it here and in "rooms"' };
    const id = this.#listed.get(name) ?? name;
    const alias = [...this.#listed].find(([, listed]) => listed === id)?.[0];
    if (handler && alias !== undefined && !this.#listed.has(name))
      return { problem: `this room's messages come under ${alias}`, mend: `Write ${alias} here, as in "rooms"` };
    if (this.joined.includes(id)) return sends ? this.#sendFault(await this.#state(id)) : undefined;
    return alias === undefined ? { problem: 'the bot is not in this room', mend: 'Add it to "rooms"' } : undefined;
  }

  async judgeRole(key: string, target: string | undefined): Promise<Finding | undefined> {
    if (key === `user:${this.context.config.user}`)
      return { problem: "this is the bot's own account, which it ignores", mend: 'Write your own id' };
    if (key.startsWith('user:')) return this.#judgeUser(key.slice('user:'.length));
    const ids = target ? [this.#listed.get(target) ?? target] : [...this.#listed.values()];
    const rooms = await Promise.all(ids.filter((id) => this.joined.includes(id)).map((id) => this.#state(id)));
    const level = Number(key.slice('power:'.length));
    const reached = (room: Room): boolean => [...room.members.keys()].some((user) => room.powerOf(user) >= level);
    if (!key.startsWith('power:') || rooms.length === 0 || rooms.some(reached)) return undefined;
    return { problem: 'no member has so high a level', mend: 'Write a lower one, such as power:50', warning: true };
  }

  /** A server may hide profiles, or keep none for an account, so a missing one proves little. */
  async #judgeUser(user: string): Promise<Finding | undefined> {
    if ([...this.#states.values()].some(({ members }) => members.has(user))) return undefined;
    const failure = await this.api.call('GET', path`/profile/${user}`).then(() => undefined, refusalOf);
    if (failure !== 'not-found') return undefined;
    return {
      problem: 'the homeserver knows no such account',
      mend: "Copy the id from the person's profile",
      warning: true,
    };
  }

  async #checkEntry(name: string, id: string): Promise<void> {
    const { ok, fail, skip, config } = this.context;
    const via = name.includes(':') ? path`?via=${serverOf(name)}` : '';
    let summary: Fields = {};
    try {
      summary = await this.api.call('GET', path`/_matrix/client/v1/room_summary/${id}` + via);
    } catch (error) {
      if (errorCode(error) === 'M_UNRECOGNIZED') return skip(name, UNTOLD);
      orNothing(error);
    }
    const own = await this.api.call('GET', path`/rooms/${id}/state/m.room.member/${config.user}`).catch(orNothing);
    const { membership = own?.membership, join_rule: rule } = summary;
    // Synapse leaves the rule out if its room statistics are off.
    const untold = summary.room_id !== undefined && rule === undefined;
    if (membership === 'ban') fail(name, 'the bot is banned', `Unban ${config.user} there, and invite it`);
    else if (membership === 'invite') ok(name, 'the bot is invited, and joins when it connects');
    else if (untold) skip(name, UNTOLD);
    else if (rule === 'public') ok(name, 'the room is public, and the bot joins when it connects');
    else if (String(rule).endsWith('restricted')) skip(name, 'not joined yet, and open only to members of a space');
    else fail(name, 'the bot has not joined, and the room is private or does not exist', `Invite ${config.user} to it`);
  }

  #roomFault(room: Room): Finding | undefined {
    const { encryption } = this.context.config;
    const successor = stringOf(room.state('m.room.tombstone').replacement_room);
    if (successor) return { problem: 'the room has been replaced', mend: `List ${successor} in "rooms"` };
    if (room.encryption && !encryption) return { problem: 'the room is encrypted', mend: 'Remove "encryption": false' };
    return undefined;
  }

  #sendFault(room: Room): Finding | undefined {
    const { events, events_default: usual = 0 } = room.state('m.room.power_levels');
    const needed = Number(fieldsOf(events)[room.encryption ? 'm.room.encrypted' : 'm.room.message'] ?? usual);
    if (room.powerOf(this.context.config.user) >= needed) return undefined;
    return { problem: 'the bot may not send', mend: `Raise its power level there to ${needed}` };
  }

  async #state(id: string): Promise<Room> {
    const known = this.#states.get(id);
    if (known) return known;
    const room = new Room(id);
    for (const event of await this.api.call<RoomEvent[]>('GET', path`/rooms/${id}/state`)) room.apply(event);
    this.#states.set(id, room);
    return room;
  }
}

async function checkRooms(context: Doctor, api: Api): Promise<void> {
  const { joined_rooms: joined } = await api.call<{ joined_rooms: string[] }>('GET', '/joined_rooms');
  const rooms = new RoomChecks(context, api, joined);
  const check = (name: string): Promise<void> =>
    rooms
      .checkListed(name)
      .catch((error: Error) => context.fail(name, error.message, "Check the name, and that the room's server is up"));
  await Promise.all(context.config.rooms.map(check));
  await context.checkPlaces((target, place) => rooms.judgePlace(target, place));
  await context.checkRoles((key, target) => rooms.judgeRole(key, target));
}

export async function doctor(context: Doctor): Promise<void> {
  const { config } = context;
  const api = new Api({ config, signal: AbortSignal.timeout(CHECK_TIME) });
  if (!(await checkHomeserver(context, api))) return;
  if (await resumeSession(context, api)) return checkRooms(context, api);
  try {
    await logInByPassword(context, api, DEVICE, 'natterd doctor');
    context.ok('login', `${config.user}, by the password`);
    await checkRooms(context, api);
  } catch (error) {
    if (errorCode(error) !== 'M_LIMIT_EXCEEDED') throw error;
    const wait = Math.ceil(((error as HttpError).retryAfter ?? 0) / 1000);
    context.fail('login', 'the homeserver has had too many tries', `Run the doctor again in ${wait} s`);
  } finally {
    const closing = Object.assign(new Api(context), { token: api.token });
    if (closing.token)
      await closing.call('POST', '/logout', {}).catch((error: Error) => {
        context.warn('logout', error.message, `Run the doctor again, or remove the session ${DEVICE} in a client`);
      });
  }
}
