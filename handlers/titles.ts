import {
  allowedHostsSchema,
  type Chunk,
  defineHandler,
  durationOf,
  Expiring,
  fetchPublic,
  HttpError,
  oneLine,
  z,
} from 'natterd';

const LINKS_PER_MESSAGE = 3;
const LINKS_PER_MINUTE = 10;
const FETCHES_AT_ONCE = 20;
const LONGEST_TITLE = 200;

/** A title would give a spoiler away, and a bare `thanks.it` is more often a slip than a link. */
function isPostedLink({ type, data, text, style, file, ref }: Chunk): boolean {
  if (type !== 'link' || file || ref === 'platform' || style?.spoiler || style?.code) return false;
  return !data.endsWith(`//${text}`) || /^www\.|\//i.test(text);
}

/** The page's `<title>`, or else its Open Graph one. */
async function titleOf(html: string): Promise<string> {
  const { Parser } = await import('htmlparser2');
  let [title, openGraph, inTitle, drawings] = ['', '', false, 0];
  const parser = new Parser({
    onopentag(name, { property, content }): void {
      if (name === 'svg') drawings++;
      if (name === 'meta' && property === 'og:title') openGraph ||= content ?? '';
      inTitle = name === 'title' && drawings === 0;
    },
    ontext(text): void {
      if (inTitle) title += text;
    },
    onclosetag(name): void {
      if (name === 'svg') drawings--;
      if (inTitle && title.trim()) parser.pause();
      inTitle = false;
    },
  });
  // In slices, so that a page of deeply nested tags cannot hold up the bot.
  for (let at = 0; at < html.length && (inTitle || !title.trim()); at += 4096) {
    parser.write(html.slice(at, at + 4096));
    await new Promise(setImmediate);
  }
  return oneLine(title, LONGEST_TITLE) || oneLine(openGraph, LONGEST_TITLE);
}

export default defineHandler({
  name: 'titles',
  config: z.strictObject({
    allow: allowedHostsSchema,
    maxBytes: z.number().int().min(1024).default(1_048_576).describe('How much of a page is read.'),
    maxRedirects: z.number().int().min(0).default(5).describe('The most redirects to follow.'),
    timeout: durationOf('seconds').prefault('8s').describe('The time for one page, redirects included.'),
    repeatAfter: durationOf('minutes').prefault('10m').describe('The wait before a place gets the same title again.'),
  }),
  setup(bot) {
    const { repeatAfter, ...limits } = bot.config;
    const shown = new Expiring();
    const posters = new Expiring<{ until: number; links: number }>();
    let fetching = 0;

    function admit(person: string, place: string, url: string): boolean {
      const now = bot.monotonic();
      const poster = posters.get(person, now) ?? posters.set(person, { until: now + 60_000, links: 0 }, now);
      if (shown.get(`${place} ${url}`, now) || fetching >= FETCHES_AT_ONCE) return false;
      if (++poster.links > LINKS_PER_MINUTE) return false;
      shown.set(`${place} ${url}`, { until: now + repeatAfter }, now);
      return true;
    }

    async function lookUp(url: string): Promise<string> {
      fetching++;
      try {
        const page = await fetchPublic(url, {
          ...limits,
          headers: { accept: 'text/html, application/xhtml+xml' },
          types: /^(?:text\/html|application\/xhtml|$)/i,
          truncate: true,
          signal: bot.signal,
        });
        const title = await titleOf(page.text);
        return title && `Title: ${title}`;
      } catch (error) {
        if (!(error instanceof HttpError)) throw error;
        // The rest of a link may hold a token.
        bot.log.info({ host: URL.canParse(url) ? new URL(url).host : undefined }, `no title: ${error.message}`);
        return '';
      } finally {
        fetching--;
      }
    }

    // An observer knows what the chain made of the line, so spam and the arguments of commands get no title.
    bot.observe('message', (event) => {
      if (event.handled || event.blocked || event.sender.bot) return;
      const urls = new Set(event.packet.chunks.filter(isPostedLink).map(({ data }) => data.replace(/#.*/s, '')));
      if (urls.size === 0) return;
      const titles = [...urls]
        .slice(0, LINKS_PER_MESSAGE)
        .map((url) => (admit(event.person, event.place, url) ? lookUp(url) : ''));
      return Promise.all(titles).then((found) => {
        if (event.message.deleted || bot.signal.aborted) return;
        for (const title of found.filter(Boolean)) void event.reply(title, { address: false, expires: '1m' });
      });
    });
  },
});
