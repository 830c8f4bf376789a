import { createHash } from 'node:crypto';
import {
  AdapterError,
  type Bot,
  defineHandler,
  Expiring,
  foldText,
  formatDuration,
  mention,
  msg,
  NEXT,
  prefixLength,
  ROLES,
} from 'natterd';
import { countLinks, findOffence, OFFENCES, type Offence } from './limits.js';
import { keepPermits, type Said } from './permits.js';
import { mirrorSettings, settingsSchema } from './settings.js';
import { settingsCommand } from './settings-command.js';
import { keepTrust } from './trust.js';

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
    const settingsIn = await mirrorSettings(bot);
    settingsCommand(bot, settingsIn);
    const isTrusted = await keepTrust(bot);
    const permits = await keepPermits(bot);
    const lines = new Expiring<{ until: number; hash: string; times: number }>();
    const offenders = new Expiring<{ until: number; pauseUntil: number }>();

    function isRepeated(event: Said, most: number | false): boolean {
      if (most === false || event.kind === 'edit' || event.packet.length === 0) return false;
      const now = bot.monotonic();
      const hash = createHash('sha256').update(foldText(event.packet.text)).digest('base64');
      const last = lines.get(keyOf(event), now);
      const times = last?.hash === hash ? last.times + 1 : 1;
      lines.set(keyOf(event), { until: now + LINE_LASTS, hash, times }, now);
      return times > Math.max(most, 1);
    }

    async function sanction(event: Said, offence: Offence, timeout: number): Promise<null> {
      const { adapter, place, sender, message } = event;
      const now = bot.monotonic();
      const warned = offenders.get(keyOf(event), now);
      const paused = warned !== undefined && now < warned.pauseUntil;
      const pauseUntil = paused ? warned.pauseUntil : warned ? now + PAUSE : 0;
      offenders.set(keyOf(event), { until: now + timeout + WARNING_LASTS, pauseUntil }, now);

      const platform = bot.adapter(adapter);
      const deleting = warned !== undefined || offence.harmful === true;
      const silencing = warned !== undefined && !paused && timeout > 0;
      const [deleted, silenced] = await Promise.all([
        deleting && attempt(bot, place, 'delete spam', platform.delete(place, message.id)),
        silencing && attempt(bot, place, 'time out a spammer', platform.timeout(place, sender.id, timeout, 'Spam')),
      ]);
      if (paused) return null;

      const time = formatDuration(timeout);
      const outcomes = [
        deleting && (deleted ? 'deleted' : 'could not delete'),
        silencing && (silenced ? `timed out for ${time}` : 'could not time out'),
        !silenced && event.kind !== 'notice' && 'warned',
      ];
      event.block([offence.name, ...outcomes].filter(Boolean).join(', '));
      const ending = silenced ? ` You are timed out for ${time}.` : warned ? '' : ' This is a warning.';
      const who = mention(sender.name, { ref: sender.id });
      // Not awaited: a listener that fails would let the spam go on down the chain.
      void event.reply(msg`${who}, please ${offence.request}.${ending}`, { address: false, expires: '1m' });
      return null;
    }

    function judge(event: Said): typeof NEXT | null | Promise<typeof NEXT | null> {
      if (event.private || event.role >= ROLES.moderator || isTrusted(event)) return NEXT;
      const settings = settingsIn(event.space);
      const { links, repeats, timeout } = settings;
      const permitted = links !== false && countLinks(event.packet, settings) > links && permits.covers(event);
      const repeated = isRepeated(event, repeats);
      const offence =
        findOffence(event.packet, permitted ? { ...settings, links: links + 1 } : settings) ??
        (repeated ? OFFENCES.repeat : undefined);
      if (offence === undefined) return permitted ? permits.use(event).then((): typeof NEXT => NEXT) : NEXT;
      event.block();
      // A bot reads no warning, and is usually there because the channel's owners want it.
      return event.sender.bot || isUnchanged(event) ? null : sanction(event, offence, timeout);
    }

    for (const kind of ['message', 'notice', 'edit'] as const) bot.on(kind, { bots: true }, judge);

    // Rolling a die four times is no spam, and commands have a rate limit of their own.
    bot.observe('message', (event) => {
      if (event.handled && !event.blocked && prefixLength(event.text, bot.prefix) > 0) lines.delete(keyOf(event));
    });
  },
});
