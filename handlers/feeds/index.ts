import {
  allowedHostsSchema,
  DeliveryError,
  defineHandler,
  durationOf,
  fetchPublic,
  HttpError,
  link,
  type MessagePacket,
  msg,
  paginate,
  UsageError,
  z,
} from 'natterd';
import { newEntries } from './new-entries.js';
import { type Entry, MOST_ENTRIES, parse } from './parse.js';

interface Feed {
  readonly id: number;
  readonly place: string;
  readonly url: string;
}

/** What `feeds` holds. It is one value, so that one update keeps both caps. */
interface Feeds {
  readonly lastId: number;
  readonly all: readonly Feed[];
}

/** What `state:<id>` holds. */
interface State {
  readonly title: string;
  /** The headers that make the next request conditional. */
  readonly conditions: Record<string, string>;
  /** The ids of the entries that have been dealt with, newest first. */
  readonly seen: readonly string[];
  /** How many entries the feed last had. */
  readonly size?: number;
  readonly failures?: number;
  readonly error?: string;
}

const NONE: Feeds = { lastId: 0, all: [] };
const LONGEST_URL = 500;
const LONGEST_WAIT = 6 * 3_600_000;
const ACCEPT = 'application/atom+xml, application/rss+xml, application/xml;q=0.9, */*;q=0.5';

export default defineHandler({
  name: 'feeds',
  config: z.strictObject({
    allow: allowedHostsSchema,
    every: durationOf('minutes').prefault('15m').describe('The time between two checks of a feed.'),
    role: z.union([z.string(), z.number()]).default('moderator').describe('The lowest role that may add or remove.'),
    perCheck: z.number().int().min(1).default(5).describe('The most entries that one check of a feed posts.'),
    perChannel: z.number().int().min(1).default(20).describe('The most feeds in one channel.'),
    limit: z.number().int().min(1).max(1000).default(500).describe('The most feeds in all.'),
    maxBytes: z.number().int().min(1024).default(2_097_152).describe('The size of the largest feed.'),
  }),
  setup(bot) {
    const { store, signal } = bot;
    const { allow, every, role, perCheck, perChannel, limit, maxBytes } = bot.config;
    const allFeeds = async (): Promise<readonly Feed[]> => ((await store.get<Feeds>('feeds')) ?? NONE).all;
    /** A feed that has been removed meanwhile stays removed. */
    const amend = (id: number, change: Partial<State>): Promise<unknown> =>
      store.update<State | undefined>(`state:${id}`, (old) => old && { ...old, ...change });

    /** Gives nothing if the feed is unchanged. */
    async function read(url: string, known = {}): Promise<(Omit<State, 'seen'> & { entries: Entry[] }) | undefined> {
      const headers = { accept: ACCEPT, ...known };
      const response = await fetchPublic(url, { allow, maxBytes, headers, timeout: '20s', signal });
      if (response.status === 304) return undefined;
      const feed = await parse(response.text, response.url);
      if (!feed) throw new HttpError('it is not an RSS or Atom feed');
      const [tag, date] = [response.headers.get('etag'), response.headers.get('last-modified')];
      return {
        ...feed,
        conditions: { ...(tag && { 'if-none-match': tag }), ...(date && { 'if-modified-since': date }) },
      };
    }

    async function check({ id, place, url }: Feed, state: State): Promise<void> {
      const feed = await read(url, state.conditions);
      if (!feed) return;
      const { title, conditions, entries } = feed;
      const say = (line: MessagePacket): Promise<void> =>
        bot.post(place, msg`[${title}] ${line}`, { background: true });
      const seen = new Set(state.seen);
      const fresh = newEntries(entries, seen, state.size);
      for (const entry of fresh.slice(0, perCheck).reverse()) {
        await say(msg`${entry.title} ${entry.url && link(entry.url)}`.trim());
        await amend(id, { seen: [...seen.add(entry.id)] });
      }
      if (fresh.length > perCheck) await say(msg`and ${fresh.length - perCheck} more`);
      // Entries that have left the feed are remembered too, since caches and edits bring them back.
      const ids = new Set([...entries.map((entry) => entry.id), ...state.seen]);
      await amend(id, { title, conditions, size: entries.length, seen: [...ids].slice(0, 2 * MOST_ENTRIES) });
    }

    const plan = (id: number, wait: number): Promise<string> => job.schedule(wait, id, { id: String(id) });
    const job = bot.job<number>('check', { attempts: 1000 }, async (id) => {
      const feed = (await allFeeds()).find((one) => one.id === id);
      const state = await store.get<State>(`state:${id}`);
      if (!feed || !state) return;
      let wait = every;
      try {
        await check(feed, state);
        if (state.error) await amend(id, { failures: 0, error: undefined });
      } catch (error) {
        if (signal.aborted || !(error instanceof HttpError || error instanceof DeliveryError)) throw error;
        const failures = (state.failures ?? 0) + 1;
        const asked = (error instanceof HttpError && error.retryAfter) || 0;
        wait = Math.max(every, Math.min(LONGEST_WAIT, Math.max(asked, every * 2 ** (failures - 1))));
        if (error.message !== state.error) bot.log.warn({ id, place: feed.place }, `a feed fails: ${error.message}`);
        await amend(id, { failures, error: error.message });
      }
      await plan(id, wait);
    });

    function withFeed({ lastId, all }: Feeds, place: string, url: string): Feeds {
      const here = all.filter((feed) => feed.place === place);
      const same = here.find((feed) => feed.url === url);
      if (same) throw new UsageError(`That is feed ${same.id} already`);
      if (here.length >= perChannel) throw new UsageError(`A channel has at most ${perChannel} feeds`);
      if (all.length >= limit) throw new UsageError(`I follow at most ${limit} feeds in all`);
      return { lastId: lastId + 1, all: [...all, { id: lastId + 1, place, url }] };
    }

    bot.command(
      'feed add <url:url>',
      {
        description: 'Post the new entries of an RSS or Atom feed in this channel',
        examples: ['feed add https://example.org/feed.xml'],
        role,
        yields: true,
      },
      async ({ args, place, private: inPrivate, blocked }) => {
        if (inPrivate || blocked) return 'Add a feed openly, in the channel where it should appear.';
        const url = new URL(args.url).href;
        if (url.length > LONGEST_URL) throw new UsageError(`A feed's link has at most ${LONGEST_URL} characters`);
        // This refuses before any request is made.
        withFeed((await store.get<Feeds>('feeds')) ?? NONE, place, url);
        const feed = await read(url).catch((error: unknown) => {
          if (error instanceof HttpError) return error.message;
          throw error;
        });
        if (typeof feed !== 'object') return `I cannot read that feed: ${feed ?? 'the server sent nothing'}.`;
        const { lastId: id } = await store.update<Feeds>('feeds', (old = NONE) => withFeed(old, place, url));
        const { entries, ...state } = feed;
        await Promise.all([
          store.set(`state:${id}`, { ...state, size: entries.length, seen: entries.map((one) => one.id) }),
          plan(id, every),
        ]);
        return `Added feed ${id}, ${feed.title}. New entries will appear here.`;
      },
    );

    bot.command(
      'feed remove <id:int>',
      { description: "Stop one of this channel's feeds", examples: ['feed remove 1'], role, yields: true },
      async ({ args: { id }, place }) => {
        if (!(await allFeeds()).some((feed) => feed.id === id && feed.place === place))
          return `There is no feed ${id} in this channel.`;
        await Promise.all([
          store.update<Feeds>('feeds', (old = NONE) => ({ ...old, all: old.all.filter((feed) => feed.id !== id) })),
          store.delete(`state:${id}`),
          job.unschedule(String(id)),
        ]);
        return `Removed feed ${id}.`;
      },
    );

    bot.command(
      'feed list [page:int]',
      { description: "List this channel's feeds", examples: ['feed list'], yields: true },
      async ({ args: { page }, place }) => {
        const here = (await allFeeds()).filter((feed) => feed.place === place);
        if (here.length === 0) return 'There are no feeds in this channel.';
        const items = here.map(async ({ id, url }) => {
          const state = await store.get<State>(`state:${id}`);
          // The host alone, since the link of a private feed holds its token.
          return msg`${id}: ${state?.title} (${new URL(url).host}${state?.error && `, failing: ${state.error}`})`;
        });
        return paginate(await Promise.all(items), { page, command: `${bot.prefix}feed list`, separator: ' | ' });
      },
    );
  },
});
