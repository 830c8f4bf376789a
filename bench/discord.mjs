// What a guild, a message and a reply cost on Discord, against the fake. The estimate for a large bot rests on these.
import { launch, natterd, support } from './launch.mjs';
import { bursts, inTime, ledger } from './load.mjs';

const GUILDS = 1000;

async function connected(guilds) {
  const { startDiscord } = await support('discord/index');
  const fake = await startDiscord({ keep: 1000 });
  for (let number = 0; number < guilds; number++) {
    const guild = fake.addGuild(`guild${number}`);
    for (let index = 0; index < 20; index++) fake.addChannel(guild, `channel${index}`);
    for (let index = 0; index < 12; index++) fake.addRole(guild, `role${index}`);
  }
  const channels = Array.from({ length: 20 }, (_, index) => fake.addChannel(fake.guild, `room${index}`));
  const subject = await launch({
    name: 'natterd',
    command: natterd({ adapters: { discord: fake.config({ requestsPerSecond: 100_000 }) } }),
  });
  // A line that is said before the bot is there goes unheard, so this asks until one is answered.
  const asking = setInterval(() => fake.say(fake.ann, fake.general, '!cmd0 ready'), 200);
  await inTime(fake.waitForPost('0: ready')).finally(() => clearInterval(asking));
  return { fake, subject, channels, stop: () => subject.stop().then(() => fake.close()) };
}

export async function discord() {
  const large = await connected(GUILDS);
  const { heap: withGuilds } = await large.subject.usage('collect');
  await large.stop();

  const { fake, subject, channels, stop } = await connected(0);
  const { heap } = await subject.usage('collect');
  const clients = channels.map((channel) => {
    const { expect, heard } = ledger();
    fake.messages.on('post', (post) => post.channelId === channel.id && heard(post.content));
    return {
      expect,
      encode: (text) => text,
      send: (...lines) => lines.map((line) => fake.say(fake.ann, channel, line)),
    };
  });
  await bursts(subject, clients, 5000);
  const { cpu } = await bursts(subject, clients, 10_000);
  await stop();
  return { cpu, guild: (withGuilds - heap) / GUILDS };
}
