import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Account, PASSWORD, type Seen, startSynapse } from '../support/matrix/index.js';
import { LANES } from './plan.js';
import { type Platform, type Setting, startLink } from './platforms.js';

const FILTER = encodeURIComponent('{"room":{"timeline":{"limit":100}},"presence":{"types":[]}}');

interface Timeline {
  readonly events: Seen[];
  readonly limited: boolean;
  readonly prev_batch: string;
}

/**
 * The places are three rooms on a real Synapse. An account for each sender would take too long to make, so the rooms'
 * moderator, whom no rate limit binds, speaks for them all. She is also the witness.
 */
export async function startMatrix(setting: Setting): Promise<Platform> {
  const synapse = await startSynapse({ onDisk: true });
  setting.onClose(synapse.close);
  const proxy = await startLink(synapse.port, setting);
  const closing = new AbortController();
  setting.onClose(() => closing.abort());
  const [bot, ann] = [await synapse.register('natter'), await synapse.register('ann')] as [Account, Account];
  const rooms: string[] = [];
  while (rooms.length < LANES)
    rooms.push((await synapse.call(ann, 'POST', '/createRoom', { preset: 'public_chat' })).room_id);

  /** Tries until Synapse is back from a restart. After the close it never settles. */
  async function call(method: string, route: string, body?: object): ReturnType<typeof synapse.call> {
    for (; !closing.signal.aborted; await sleep(100)) {
      const answer = await synapse.call(ann, method, route, body, closing.signal).catch(() => undefined);
      if (answer) return answer;
    }
    return new Promise(() => {});
  }

  const unsent = new Set<string>();
  let sending: Promise<unknown> = Promise.resolve();
  let lastFromAnn = '';

  /** A line that still waits for its turn is not said again, or a slow server would get ever more to do. */
  function say(lane: number, body: string): void {
    if (unsent.has(body)) return;
    unsent.add(body);
    const route = `/rooms/${rooms[lane]}/send/m.room.message/${randomUUID()}`;
    sending = sending.then(() => call('PUT', route, { msgtype: 'm.text', body })).then(() => unsent.delete(body));
  }

  async function follow(): Promise<void> {
    let since: string = (await call('GET', '/sync')).next_batch;
    for (;;) {
      const batch = await call('GET', `/sync?timeout=30000&filter=${FILTER}&since=${since}`);
      for (const [room, { timeline }] of Object.entries<{ timeline: Timeline }>(batch.rooms?.join ?? {})) {
        const gap = `/rooms/${room}/messages?dir=f&limit=1000&from=${since}&to=${timeline.prev_batch}`;
        const skipped: Seen[] = timeline.limited ? (await call('GET', gap)).chunk : [];
        for (const { sender, content } of [...skipped, ...timeline.events]) {
          if (sender === bot.user_id) setting.witness(rooms.indexOf(room), content.body ?? '');
          else lastFromAnn = content.body;
        }
      }
      since = batch.next_batch;
    }
  }
  void follow();

  const homeserver = `http://127.0.0.1:${proxy.port}`;
  return {
    config: { type: 'matrix', homeserver, user: bot.user_id, password: PASSWORD, rooms, requestTimeout: '3s' },
    places: rooms.map((room) => `matrix/${room}`),
    proxy,
    // The homeserver keeps what is said until the bot fetches it.
    get listening() {
      return true;
    },
    set listening(_) {},
    say: (_sender, lane, text) => say(lane, text),
    restart: synapse.restart,
    async sync() {
      const mark = randomUUID();
      say(0, mark);
      while (lastFromAnn !== mark && !closing.signal.aborted) await sleep(20);
    },
  };
}
