import type { WebClient } from '@slack/web-api';
import { AdapterError, type Connection, emojiName, type Member } from 'natterd';
import type { Dependencies } from '../connection/dependencies.js';
import { ignoreRefusal } from '../connection/errors.js';
import { escapeText } from '../outbound/render-message.js';
import { download } from './download.js';

/** Slack lets a bot ban or silence nobody, and delete only its own messages. */
export function createActions({ call, context, directory }: Dependencies): Partial<Connection> {
  /** Makes a request about a target's channel. The refusal `done` says that its work has been done before. */
  async function act(target: string, request: (web: WebClient, channel: string) => Promise<unknown>, done = '') {
    const { channel } = await directory.address(target);
    await call((web) => request(web, channel)).catch(ignoreRefusal(done));
  }

  async function idOf(user: string): Promise<string> {
    const id = await directory.findUser(user);
    if (!id) throw new AdapterError('not-found', `Nobody, or more than one person, is called ${user} on Slack`);
    return id;
  }

  return {
    download: (_target, chunk, signal) => download(context.config, chunk, signal),
    join: (target) => act(target, (web, channel) => web.conversations.join({ channel })),
    part: (target) => act(target, (web, channel) => web.conversations.leave({ channel })),
    setTopic: (target, topic) =>
      act(target, (web, channel) => web.conversations.setTopic({ channel, topic: escapeText(topic) })),
    delete: (target, ts) => act(target, (web, channel) => web.chat.delete({ channel, ts })),
    pin: (target, timestamp) => act(target, (web, channel) => web.pins.add({ channel, timestamp }), 'already_pinned'),
    react(target, timestamp, emoji) {
      const name = emojiName(emoji) ?? emoji.replace(/^:(.+):$/, '$1');
      return act(target, (web, channel) => web.reactions.add({ channel, timestamp, name }), 'already_reacted');
    },
    async kick(target, who) {
      const user = await idOf(who);
      await act(target, (web, channel) => web.conversations.kick({ channel, user }));
    },
    async invite(target, who) {
      const users = await idOf(who);
      await act(target, (web, channel) => web.conversations.invite({ channel, users }), 'already_in_channel');
    },
    async whois(who) {
      const id = await directory.findUser(who);
      return id ? { ...(await directory.member(id)), realName: (await directory.user(id))?.real_name } : null;
    },
    async members(target) {
      const { channel } = await directory.address(target);
      const members: Member[] = [];
      let cursor = '';
      do {
        const page = await call((web) =>
          web.conversations.members({ channel, limit: 1000, ...(cursor && { cursor }) }),
        );
        await directory.loadUsers(page.members ?? []);
        for (const id of page.members ?? []) members.push(await directory.member(id));
        cursor = page.response_metadata?.next_cursor ?? '';
      } while (cursor);
      return members;
    },
    async createThread(target, name, { from }) {
      if (target[0] === '@') throw new AdapterError('invalid', 'A thread in a private chat is no place of its own');
      const { channel, thread_ts } = await directory.address(target);
      const start = () => call((web) => web.chat.postMessage({ channel, text: escapeText(name), mrkdwn: false }));
      return `${channel}:${thread_ts ?? from ?? (await start()).ts}`;
    },
  };
}
