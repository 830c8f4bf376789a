import { Adapter, TextMessage } from 'hubot';
import { serveChat } from '../chat-server.mjs';

class ChatAdapter extends Adapter {
  async send({ room }, ...strings) {
    for (const text of strings) this.say(room, text);
  }

  async reply(envelope, ...strings) {
    return this.send(envelope, ...strings);
  }

  async run() {
    let ids = 0;
    // Like natterd, it welcomes nobody before it can answer.
    this.robot.on('scripts have loaded', () => {
      this.say = serveChat((name, room, text) => {
        this.robot.receive(new TextMessage(this.robot.brain.userForId(name, { name, room }), text, `${++ids}`));
      });
    });
    this.emit('connected');
  }
}

export default { use: async (robot) => new ChatAdapter(robot) };
