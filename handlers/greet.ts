import {
  type Chunk,
  defineHandler,
  durationOf,
  Expiring,
  foldText,
  type JoinEvent,
  type LeaveEvent,
  MessagePacket,
  msg,
  NEXT,
  type PacketJSON,
  trimName,
  UsageError,
  z,
} from 'natterd';

const KINDS = ['join', 'leave'] as const;
type Kind = (typeof KINDS)[number];

const VARIABLE = /[%％](USER|CHANNEL)[%％]/gi;
const LONGEST = 500;
/** Someone who comes back within this time after a netsplit has not really been away. */
const LONGEST_SPLIT = 6 * 3_600_000;
/** More than this at once is a crowd: a raid, or the far side of a split that has healed. */
const BURST = { announcements: 5, per: 10_000 };

function fill(template: MessagePacket, { sender, placeName }: JoinEvent | LeaveEvent): MessagePacket {
  const value = (_match: string, name: string): string => (name.toUpperCase() === 'USER' ? sender.name : placeName);
  const inLink = (text: string): string =>
    text.replace(VARIABLE, (match, name) => encodeURIComponent(value(match, name)));
  const fillChunk = (chunk: Chunk): Chunk =>
    chunk.type === 'link'
      ? { ...chunk, data: inLink(chunk.data), text: inLink(chunk.text) }
      : { ...chunk, text: chunk.text.replace(VARIABLE, value) };
  return new MessagePacket(template.chunks.map(fillChunk));
}

export default defineHandler({
  name: 'greet',
  config: z.strictObject({
    join: z.string().default('Welcome, %USER%!').describe('Said when someone joins. Empty for nothing.'),
    leave: z.string().default('Goodbye, %USER%.').describe('Said when someone leaves. Empty for nothing.'),
    cooldown: durationOf('minutes')
      .prefault('1h')
      .describe('The time before one person gets the same announcement again.'),
  }),
  async setup(bot) {
    /** `template:join` and `template:leave` hold a space's own packet, which is empty for none. */
    const templates = await bot.mirror<PacketJSON>('template:');
    const silenced = new Expiring<{ until: number }>();
    const bursts = new Expiring<{ until: number; count: number }>();

    function templateOf(kind: Kind, space: string): MessagePacket {
      const own = templates.get(`template:${kind}`, space);
      return own ? MessagePacket.fromJSON(own) : MessagePacket.parse(bot.config[kind]);
    }

    function announce(event: JoinEvent | LeaveEvent): typeof NEXT {
      const { kind, place, person, sender, space } = event;
      const now = bot.monotonic();
      const key = `${kind}\n${place}\n${person}`;
      const template = templateOf(kind, space);
      if (sender.bot || event.blocked || template.length === 0 || silenced.get(key, now)) return NEXT;
      silenced.set(key, { until: now + bot.config.cooldown }, now);
      const burst = bursts.get(place, now) ?? bursts.set(place, { until: now + BURST.per, count: 0 }, now);
      if (++burst.count <= BURST.announcements) void event.reply(fill(template, event), { expires: '1m' });
      return NEXT;
    }

    // By id, since the account may not be known yet when they come back.
    const splitKey = ({ place, sender }: JoinEvent | LeaveEvent): string => `split\n${place}\n${sender.id}`;

    bot.on('join', (event) => {
      if (!silenced.get(splitKey(event), bot.monotonic())) return announce(event);
      silenced.delete(splitKey(event));
      return NEXT;
    });

    bot.on('leave', (event) => {
      if (event.netsplit) silenced.set(splitKey(event), { until: bot.monotonic() + LONGEST_SPLIT }, bot.monotonic());
      return event.netsplit || event.how === 'kick' ? NEXT : announce(event);
    });

    for (const kind of KINDS) {
      const example = kind === 'join' ? 'Welcome to %CHANNEL%, %USER%!' : 'See you, %USER%!';
      bot.command(
        `greet ${kind} [text...]`,
        {
          description: `Show or set what I say when someone ${kind}s; "off" is nothing, "default" the config's text`,
          role: 'moderator',
          examples: [{ input: `greet ${kind} ${example}`, reply: `When someone ${kind}s, I say: ${example}` }],
        },
        async ({ args: { text }, space, store }) => {
          const word = text && foldText(trimName(text.text));
          if (text && text.length > LONGEST) throw new UsageError(`That is too long: at most ${LONGEST} characters`);
          if (word === 'default') await store.delete(`template:${kind}`);
          else if (text) await store.set(`template:${kind}`, new MessagePacket(word === 'off' ? '' : text).toJSON());
          const template = templateOf(kind, space);
          return msg`When someone ${kind}s, I say${template.length > 0 ? msg`: ${template}` : ' nothing.'}`;
        },
      );
    }
  },
});
