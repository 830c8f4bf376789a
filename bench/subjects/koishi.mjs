import { createRequire } from 'node:module';
import { answer, COMMANDS, PATTERNS } from '../workload.mjs';
import { serveChat } from './chat-server.mjs';

// Koishi's own launcher loads it as CommonJS.
const { Bot, Context, MessageEncoder, h } = createRequire(import.meta.url)('koishi');

class ChatEncoder extends MessageEncoder {
  text = '';

  async visit({ type, attrs, children }) {
    if (type === 'text') this.text += attrs.content;
    else await this.render(children);
  }

  async flush() {
    if (this.text) this.bot.say(this.channelId, this.text);
    this.text = '';
  }
}

class ChatBot extends Bot {
  static MessageEncoder = ChatEncoder;

  constructor(context, config) {
    super(context, config, 'chat');
    this.selfId = 'natter';
  }

  async start() {
    let ids = 0;
    this.say ??= serveChat((name, channel, text) => {
      const event = {
        type: 'message',
        user: { id: name, name },
        channel: { id: channel, type: 0 },
        guild: { id: channel },
      };
      this.dispatch(this.session({ ...event, message: { id: `${++ids}`, elements: [h.text(text)] } }));
    });
    this.online();
  }
}

const app = new Context({ prefix: ['!'] });
app.plugin(ChatBot, {});
app.plugin((context) => {
  for (let number = 0; number < COMMANDS; number++) {
    context.command(`cmd${number} <text:text>`).action((_argv, text) => answer(number, text));
  }
  for (const pattern of PATTERNS) {
    context.middleware((session, next) => {
      const match = pattern.exec(session.content);
      return match ? `heard ${match[0]}` : next();
    });
  }
});
await app.start();
