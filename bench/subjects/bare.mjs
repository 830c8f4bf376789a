// The floor: it only parses JSON and answers.
import { answer } from '../workload.mjs';
import { serveChat } from './chat-server.mjs';

const say = serveChat((_user, channel, text) => {
  if (!text.startsWith('!cmd')) return;
  const space = text.indexOf(' ');
  say(channel, answer(text.slice(4, space), text.slice(space + 1)));
});
