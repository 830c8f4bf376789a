import {
  type BaseEvent,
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

/** What someone does to cause each announcement, and an example of its text. */
const KINDS = {
  join: ['joins', 'Welcome to %CHANNEL%, %USER%!'],
  leave: ['leaves', 'See you, %USER%!'],
  subscription: ['subscribes', 'Month %COUNT% for %USER%!'],
  gift: ['gives subscriptions', '%USER% gave %COUNT%!'],
  raid: ['raids', '%USER% brings %COUNT% viewers!'],
  cheer: ['cheers', '%COUNT% bits from %USER%!'],
} as const;
type Kind = keyof typeof KINDS;

const VARIABLE = /[%％](USER|CHANNEL|COUNT)[%％]/gi;
const LONGEST = 500;
/** Someone who comes back within this time after a netsplit has not really been away. */
const LONGEST_SPLIT = 6 * 3_600_000;
/** More than this at once is a crowd: a raid, or the far side of a split that has healed. */
const BURST = { announcements: 5, per: 10_000 };

function fill(template: MessagePacket, { sender, placeName }: BaseEvent, count?: number): MessagePacket {
  const values: Record<string, string | undefined> = {
    USER: sender.name,
    CHANNEL: placeName,
    COUNT: count?.toString(),
  };
  const value = (match: string, name: string): string => values[name.toUpperCase()] ?? match;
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
    subscription: z
      .string()
      .default('Thank you for subscribing, %USER%!')
      .describe('Said for a subscription on Twitch.'),
    gift: z.string().default('Thank you for the gift, %USER%!').describe('Said for gifted subscriptions on Twitch.'),
    raid: z
      .string()
      .default('Thank you for the raid, %USER%, and welcome, all!')
      .describe('Said for a raid on Twitch.'),
    cheer: z.string().default('Thank you for the cheer, %USER%!').describe('Said for a cheer on Twitch.'),
    cooldown: durationOf('minutes').prefault('1h').describe('The time before one person is greeted or seen off again.'),
  }),
  async setup(bot) {
    /** `template:join` and the like hold a space's own packet, which is empty for none. */
    const templates = await bot.mirror<PacketJSON>('template:');
    const silenced = new Expiring<{ until: number }>();
    const bursts = new Expiring<{ until: number; count: number }>();

    function templateOf(kind: Kind, space: string): MessagePacket {
      const own = templates.get(`template:${kind}`, space);
      return own ? MessagePacket.fromJSON(own) : MessagePacket.parse(bot.config[kind]);
    }

    function announce(kind: Kind, event: BaseEvent, count?: number): typeof NEXT {
      const { place, person, sender, space } = event;
      const now = bot.monotonic();
      const key = `${kind}\n${place}\n${person}`;
      const template = templateOf(kind, space);
      if (sender.bot || event.blocked || template.length === 0 || silenced.get(key, now)) return NEXT;
      // Support comes with a count, and is thanked each time.
      if (count === undefined) silenced.set(key, { until: now + bot.config.cooldown }, now);
      const burst = bursts.get(place, now) ?? bursts.set(place, { until: now + BURST.per, count: 0 }, now);
      if (++burst.count <= BURST.announcements) void event.reply(fill(template, event, count), { expires: '1m' });
      return NEXT;
    }

    // By id, since the account may not be known yet when they come back.
    const splitKey = ({ place, sender }: JoinEvent | LeaveEvent): string => `split\n${place}\n${sender.id}`;

    bot.on('join', (event) => {
      if (!silenced.get(splitKey(event), bot.monotonic())) return announce('join', event);
      silenced.delete(splitKey(event));
      return NEXT;
    });

    bot.on('leave', (event) => {
      if (event.netsplit) silenced.set(splitKey(event), { until: bot.monotonic() + LONGEST_SPLIT }, bot.monotonic());
      return event.netsplit || event.how === 'kick' ? NEXT : announce('leave', event);
    });

    bot.on('twitch:subscription', (event) => announce('subscription', event, event.data.months));
    bot.on('twitch:gift', (event) => announce('gift', event, event.data.count));
    bot.on('twitch:raid', (event) => announce('raid', event, event.data.viewers));
    bot.on('twitch:cheer', (event) => announce('cheer', event, event.data.bits));

    for (const kind of Object.keys(KINDS) as Kind[]) {
      const [does, example] = KINDS[kind];
      bot.command(
        `greet ${kind} [text...]`,
        {
          description: `Show or set what I say when someone ${does}; "off" is nothing, "default" the config's text`,
          role: 'moderator',
          examples: [{ input: `greet ${kind} ${example}`, reply: `When someone ${does}, I say: ${example}` }],
        },
        async ({ args: { text }, space, store }) => {
          const word = text && foldText(trimName(text.text));
          if (text && text.length > LONGEST) throw new UsageError(`That is too long: at most ${LONGEST} characters`);
          if (word === 'default') await store.delete(`template:${kind}`);
          else if (text) await store.set(`template:${kind}`, new MessagePacket(word === 'off' ? '' : text).toJSON());
          const template = templateOf(kind, space);
          return msg`When someone ${does}, I say${template.length > 0 ? msg`: ${template}` : ' nothing.'}`;
        },
      );
    }
  },
});
