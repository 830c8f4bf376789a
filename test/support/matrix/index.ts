import { randomUUID } from 'node:crypto';
import { type Account, PASSWORD, type Synapse, startSynapse } from './synapse.js';

export { type Account, hasSynapse, PASSWORD, type Synapse, startSynapse } from './synapse.js';

/** An event as the server gives it, with its room. */
// biome-ignore lint/suspicious/noExplicitAny: tests read the fields of whichever event they caused
export type Seen = { room: string; event_id: string; type: string; sender: string; content: any };

export type Matrix = Awaited<ReturnType<typeof startMatrix>>;

/**
 * A public room with a moderator, ann, and a plain user, bob, and an account for the bot, which has yet to join. Without
 * `shared` it starts a Synapse of its own, for which a hook needs a time-out of 2 minutes.
 */
export async function startMatrix(shared?: Synapse, creation: object = {}) {
  const synapse = shared ?? (await startSynapse());
  const closing = new AbortController();
  const [bot, ann, bob] = (await Promise.all(['natter', 'ann', 'bob'].map((name) => synapse.register(name)))) as [
    Account,
    Account,
    Account,
  ];
  const name = `lab-${randomUUID().slice(0, 8)}`;
  const options = { preset: 'public_chat', room_alias_name: name, ...creation };
  const room: string = (await synapse.call(ann, 'POST', '/createRoom', options)).room_id;
  await synapse.call(bob, 'POST', `/join/${room}`, {});

  function person(account: Account) {
    const call = (method: string, route: string, body?: object) => synapse.call(account, method, route, body);
    const send = async (content: object, where = room, type = 'm.room.message'): Promise<string> =>
      (await call('PUT', `/rooms/${where}/send/${type}/${randomUUID()}`, content)).event_id;
    return {
      account,
      id: account.user_id,
      call,
      send,
      say: (body: string, where = room) => send({ msgtype: 'm.text', body }, where),
      /** Makes a room, and invites the bot. */
      invite: async (more: object = {}): Promise<string> =>
        (await call('POST', '/createRoom', { invite: [bot.user_id], ...more })).room_id,
    };
  }

  /** All that ann has seen the bot do. She accepts every invitation. */
  const events: Seen[] = [];
  const filter = encodeURIComponent('{"room":{"timeline":{"limit":100}},"presence":{"types":[]}}');
  async function follow(since = ''): Promise<void> {
    for (;;) {
      const batch = await synapse.call(
        ann,
        'GET',
        `/sync?timeout=30000&filter=${filter}${since}`,
        undefined,
        closing.signal,
      );
      since = `&since=${batch.next_batch}`;
      for (const [id, { timeline }] of Object.entries<{ timeline: { events: Seen[] } }>(batch.rooms?.join ?? {})) {
        for (const event of timeline.events) if (event.sender === bot.user_id) events.push({ ...event, room: id });
      }
      for (const id of Object.keys(batch.rooms?.invite ?? {})) await synapse.call(ann, 'POST', `/join/${id}`, {});
    }
  }
  const following = follow().catch((error) => {
    if (!closing.signal.aborted) throw error;
  });

  /** The bot's messages, with their edits applied. */
  function posts(): Seen[] {
    const all = new Map<string, Seen>();
    for (const event of events.filter(({ type }) => type === 'm.room.message')) {
      const edited = event.content['m.new_content'] && all.get(event.content['m.relates_to'].event_id);
      if (edited) all.set(edited.event_id, { ...edited, content: event.content['m.new_content'] });
      else all.set(event.event_id, event);
    }
    return [...all.values()];
  }

  const target = `#${name}:localhost`;
  return {
    synapse,
    bot,
    room,
    target,
    /** The adapter's entry in the config. */
    config: { type: 'matrix', homeserver: synapse.url, user: bot.user_id, password: PASSWORD, rooms: [target] },
    moderator: person(ann),
    user: person(bob),
    person,
    events,
    posts,
    /** The texts that the bot has posted in a room. */
    heard: (where = room): string[] => posts().flatMap((post) => (post.room === where ? post.content.body : [])),
    async close(): Promise<void> {
      closing.abort();
      await following;
      if (!shared) await synapse.close();
    },
  };
}
