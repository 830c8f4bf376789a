import { createHash } from 'node:crypto';
import type { AnyFeed, AtomFeed } from 'feedsmith';
import { Parser } from 'htmlparser2';
import { oneLine } from 'natterd';

export interface Entry {
  /** A short hash of what tells it from the feed's other entries. */
  readonly id: string;
  readonly title: string;
  readonly url: string | undefined;
  /** Its date, or `NaN`. */
  readonly time: number;
  /** Where it stands in the feed's text. */
  readonly position: number;
}

type Fields = Partial<Record<'id' | 'title' | 'url' | 'date', string>>;

export const MOST_ENTRIES = 5000;
const LONGEST_URL = 1000;

function withoutTags(html = ''): string {
  let text = '';
  new Parser({ ontext: (part) => (text += part) }).end(html.slice(0, 4000));
  return text;
}

/** Many feeds escape a title twice, or within CDATA. Only entities are read, since `Vec<T>` is no tag. */
const titleOf = (text = '', length = 200): string =>
  oneLine(
    text.slice(0, 4000).replace(/&#?\w+;/g, (entity) => withoutTags(entity)),
    length,
  );

const atomText = (text: AtomFeed.Text | undefined): string | undefined =>
  text?.type?.includes('html') ? withoutTags(text.value) : text?.value;

function fieldsOf({ format, feed }: AnyFeed): { title: string | undefined; items: Fields[] } {
  switch (format) {
    case 'atom':
      return {
        title: atomText(feed.title),
        items: (feed.entries ?? []).map(({ id, title, summary, links, published, updated }) => ({
          id,
          title: atomText(title) || atomText(summary),
          url: links?.find(({ rel = 'alternate' }) => rel === 'alternate')?.href,
          date: published ?? updated,
        })),
      };
    case 'rss':
      return {
        title: feed.title,
        items: (feed.items ?? []).map(({ guid, title, description, link, enclosures, pubDate, dc }) => ({
          id: guid?.value,
          title: title || withoutTags(description),
          url: link ?? (/^https?:/.test(guid?.value ?? '') ? guid?.value : enclosures?.[0]?.url),
          date: pubDate ?? dc?.dates?.[0],
        })),
      };
    case 'rdf':
      return {
        title: feed.title,
        items: (feed.items ?? []).map(({ title, link, dc }) => ({ title, url: link, date: dc?.dates?.[0] })),
      };
    case 'json':
      return {
        title: feed.title,
        items: (feed.items ?? []).map((item) => ({ ...item, date: item.date_published })),
      };
  }
}

function webUrl(url: string | undefined, base: string): string | undefined {
  const href = url && URL.canParse(url, base) ? new URL(url, base).href : '';
  return /^https?:/.test(href) && href.length <= LONGEST_URL ? href : undefined;
}

/** A feed's title and its entries, newest first; `undefined` if the text is no feed. */
export async function parse(text: string, base: string): Promise<{ title: string; entries: Entry[] } | undefined> {
  const { parseFeed } = await import('feedsmith');
  let feed: AnyFeed;
  try {
    feed = parseFeed(text);
  } catch {
    return undefined;
  }
  const { title, items } = fieldsOf(feed);
  const dated = items.map((item, position) => ({ ...item, position, time: Date.parse(item.date ?? '') }));
  // Without dates, feeds by custom have their newest entry first.
  if (dated.every(({ time }) => time > 0)) dated.sort((one, other) => other.time - one.time);
  const entries = new Map<string, Entry>();
  for (const item of dated.slice(0, MOST_ENTRIES)) {
    const hash = createHash('sha256').update(item.id ?? item.url ?? item.title ?? '');
    const id = hash.digest('base64url').slice(0, 12);
    const entry = {
      id,
      title: titleOf(item.title),
      url: webUrl(item.url, base),
      time: item.time,
      position: item.position,
    };
    if ((entry.title || entry.url) && !entries.has(id)) entries.set(id, entry);
  }
  return { title: titleOf(title, 60) || new URL(base).hostname, entries: [...entries.values()] };
}
