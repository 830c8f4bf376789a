// The floor on IRC: irc-framework, answering with no proof of delivery.
import { Client } from 'irc-framework';
import { answer } from '../workload.mjs';

const client = new Client();
client.on('registered', () => {
  for (const channel of process.env.IRC_CHANNELS.split(',')) client.join(channel);
});
client.on('privmsg', ({ target, message }) => {
  if (!message.startsWith('!cmd')) return;
  const space = message.indexOf(' ');
  client.say(target, answer(message.slice(4, space), message.slice(space + 1)));
});
client.connect({ host: '127.0.0.1', port: Number(process.env.IRC_PORT), nick: 'natter', auto_reconnect: false });
