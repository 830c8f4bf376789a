// The least of the WebSocket chat protocol, as the transport of the bare server and of the peers' adapters.
import { WebSocketServer } from 'ws';

/** Calls `receive(user, channel, text)` for each line, and gives the function with which the bot speaks. */
export function serveChat(receive) {
  const members = new Map();
  let ids = 0;
  new WebSocketServer({ host: '127.0.0.1', port: Number(process.env.CHAT_PORT), path: '/ws' }).on(
    'connection',
    (socket) => {
      let user = '';
      socket.on('error', () => {});
      socket.on('message', (data) => {
        const frame = JSON.parse(data);
        if (frame.type === 'message') receive(user, frame.channel, frame.text);
        else if (frame.type === 'hello') {
          user = frame.name;
          for (const channel of frame.channels) members.set(channel, [...(members.get(channel) ?? []), socket]);
          socket.send(JSON.stringify({ type: 'welcome', user, role: 10, bot: 'natter', channels: frame.channels }));
        }
      });
    },
  );
  return (channel, text) => {
    const message = [{ type: 'text', data: text, text }];
    const frame = JSON.stringify({
      type: 'message',
      id: `${++ids}`,
      channel,
      user: 'natter',
      role: 100,
      message,
      text,
    });
    for (const socket of members.get(channel)) socket.send(frame);
  };
}
