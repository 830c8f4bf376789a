import { createHash } from 'node:crypto';
import {
  AdapterError,
  type Bot,
  defineHandler,
  type EditEvent,
  Expiring,
  foldName,
  formatDuration,
  type MessageEvent,
  mention,
  msg,
  NEXT,
  type NoticeEvent,
  ROLES,
} from 'natterd';
import { findExcess } from './limits.js';
import { keepSettings, settingsSchema } from './settings.js';
import { keepTrust } from './trust.js';

type Said = MessageEvent | NoticeEvent | EditEvent;

/** How long a warning stands, and how long a line is remembered for spotting a repeat. */
const WARNING_LASTS = 10 * 60_000;
const LINE_LASTS = 60_000;
/** The least time between two sanctions for one person, so that a flood does not make the bot flood too. */
const PAUSE = 30_000;

const keyOf = ({ place, person }: Said): string => `${place}\n${person}`;

/** Tells whether the platform did it. */
async function attempt(bot: Bot, place: string, what: string, action: Promise<void>): Promise<boolean> {
  try {
    await action;
    return true;
  } catch (err) {
    if (!(err instanceof AdapterError)) throw err;
    if (err.code !== 'unsupported') bot.log.warn({ err, place }, `could not ${what}`);
    return false;
  }
}

/** A platform also reports an edit when it adds a link's preview. */
const isUnchanged = (event: Said): boolean =>
  event.kind === 'edit' && JSON.stringify(event.previous?.chunks) === JSON.stringify(event.packet.chunks);

export default defineHandler({
  name: 'spam',
  priority: -100,
  config: settingsSchema,
  async setup(bot) {
    const settingsIn = await keepSettings(bot);
    const isTrusted = await keepTrust(bot);
    const { adapters } = await bot.daemon.status();
    const discords = new Set(adapters.filter(({ type }) => type === 'discord').map(({ label }) => label));
    const lines = new Expiring<{ until: number; hash: string; times: number }>();
    const offenders = new Expiring<{ until: number; pauseUntil: number }>();

    function timesSaid(event: Said): number {
      const now = bot.monotonic();
      const hash = createHash('sha256').update(foldName(event.packet.text)).digest('base64');
      const last = lines.get(keyOf(event), now);
      const times = last?.hash === hash ? last.times + 1 : 1;
      return lines.set(keyOf(event), { until: now + LINE_LASTS, hash, times }, now).times;
    }

    async function sanction(event: Said, request: string, timeout: number): Promise<null> {
      const { adapter, place, sender, message } = event;
      const now = bot.monotonic();
      const warned = offenders.get(keyOf(event), now);
      const paused = warned !== undefined && now < warned.pauseUntil;
      const pauseUntil = paused ? warned.pauseUntil : warned ? now + PAUSE : 0;
      offenders.set(keyOf(event), { until: now + timeout + WARNING_LASTS, pauseUntil }, now);

      const platform = bot.adapter(adapter);
      const [, silenced] = await Promise.all([
        warned && attempt(bot, place, 'delete spam', platform.delete(place, message.id)),
        warned &&
          !paused &&
          timeout > 0 &&
          attempt(bot, place, 'time out a spammer', platform.timeout(place, sender.id, timeout, 'Spam')),
      ]);
      const who = mention(sender.name, { ref: sender.id });
      const ending = silenced
        ? `. You are timed out for ${formatDuration(timeout)}.`
        : warned
          ? '.'
          : '. This is a warning.';
      // Not awaited: a listener that fails would let the spam go on down the chain.
      if (!paused) void event.reply(msg`${who}, please ${request}${ending}`, { address: false, expires: '1m' });
      return null;
    }

    function judge(event: Said): typeof NEXT | null | Promise<null> {
      if (event.private || event.role >= ROLES.moderator || isTrusted(event)) return NEXT;
      const settings = settingsIn(event.space);
      const { repeats } = settings;
      const repeated =
        repeats !== false &&
        event.kind !== 'edit' &&
        event.packet.length > 0 &&
        timesSaid(event) > Math.max(repeats, 1);
      const request =
        findExcess(event.packet, settings, discords.has(event.adapter)) ??
        (repeated ? 'do not repeat yourself' : undefined);
      if (request === undefined) return NEXT;
      event.block();
      // A bot reads no warning, and is usually there because the channel's owners want it.
      return event.sender.bot || isUnchanged(event) ? null : sanction(event, request, settings.timeout);
    }

    for (const kind of ['message', 'notice', 'edit'] as const) bot.on(kind, { bots: true }, judge);

    // Rolling a die four times is no spam, and commands have a rate limit of their own.
    bot.observe('message', (event) => {
      if (event.handled && !event.blocked && event.text.startsWith(bot.prefix)) lines.delete(keyOf(event));
    });
  },
});
