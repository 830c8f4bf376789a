import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { type RichTextElement, type SlackEvent, WebClient } from '@slack/web-api';
import { createEmulator } from 'emulate';
import { freePort } from '../net.js';
import { messageFault } from './rules.js';
import { SocketMode } from './socket-mode.js';

const manifest = JSON.parse(readFileSync(new URL('../../../deploy/slack-manifest.json', import.meta.url), 'utf8'));
export const APP_TOKEN = 'xapp-1-A0NATTER00-app-secret';
export const BOT_TOKEN = 'xoxb-1-bot-secret';
const BOT_ID = 'B0NATTER00';
const NAMES = ['mod', 'ann', 'bob'];

export interface Fault {
  method: string;
  status?: number;
  retryAfter?: number;
  /** Slack's word for a refusal, which comes with the status 200. */
  error?: string;
  /** The request has had its effect. */
  taken?: boolean;
  /** No answer comes. */
  hang?: boolean;
}

export type FakeSlack = Awaited<ReturnType<typeof startSlack>>;

/**
 * A workspace with the channels `lab` and `staff`, the admin `mod`, `ann` and `bob`, and the app of the shipped manifest.
 * The Web API is Vercel's `emulate`, behind a server that adds what that lacks: Socket Mode, user groups and limits.
 * A channel takes a burst of 5 posts, then one in `every` milliseconds, which on Slack is 1,000.
 */
export async function startSlack({ every = 5, scopes = manifest.oauth_config.scopes.bot as string[] } = {}) {
  const server = createServer(async (request, response) => {
    const answer = await serve(request).catch(() => new Response('', { status: 500 }));
    if (!answer) return;
    const headers = [...answer.headers].filter(([name]) => ['content-type', 'retry-after'].includes(name));
    if (request.headers.authorization === `Bearer ${BOT_TOKEN}`) headers.push(['x-oauth-scopes', scopes.join()]);
    response.writeHead(answer.status, Object.fromEntries(headers)).end(Buffer.from(await answer.arrayBuffer()));
  });
  const socket = new SocketMode(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const innerPort = await freePort();
  const inner = `http://127.0.0.1:${innerPort}`;
  const seed = {
    strict_scopes: true,
    users: [...NAMES, 'natter'].map((name) => ({ name, is_admin: name === 'mod' })),
    channels: [{ name: 'lab' }, { name: 'staff', is_private: true }],
    tokens: [
      ...NAMES.map((user) => ({ token: `xoxp-${user}`, user })),
      { token: BOT_TOKEN, user: 'natter', type: 'bot', scopes },
    ],
  };
  const baseUrl = `http://127.0.0.1:${port}`;
  const emulator = await createEmulator({
    service: 'slack',
    port: innerPort,
    hostname: '127.0.0.1',
    baseUrl,
    seed: { slack: seed },
  });

  const faults: Fault[] = [];
  const requests: string[] = [];
  const validTokens = new Set([APP_TOKEN, BOT_TOKEN]);
  /** The bot's messages, with their edits applied. */
  const posts = [];
  const groups = [];
  /** Fields of users and channels that the emulator has no place for, by id. */
  const extras: Record<string, object> = {};
  const buckets = new Map<string, number>();
  const counts = { limited: 0 };
  const refuse = (error: string) => Response.json({ ok: false, error });
  const limit = (seconds: number) =>
    Response.json({ ok: false, error: 'ratelimited' }, { status: 429, headers: { 'retry-after': `${seconds}` } });

  async function serve(request: IncomingMessage): Promise<Response | undefined> {
    const body = await buffer(request);
    const headers = {
      authorization: request.headers.authorization ?? '',
      'content-type': request.headers['content-type'] ?? '',
    };
    const forward = () =>
      fetch(inner + request.url, { method: request.method, headers, ...(body.length > 0 && { body }) });
    const [, method] = /^\/api\/([\w.]+)$/.exec(request.url) ?? [];
    const token = headers.authorization.replace('Bearer ', '');
    if (!method || token.startsWith('xoxp-')) return forward();
    requests.push(method);
    if (!validTokens.has(token)) return refuse('invalid_auth');
    if (token.startsWith('xapp-') !== (method === 'apps.connections.open')) return refuse('not_allowed_token_type');
    const args = Object.fromEntries(new URLSearchParams(body.toString()));
    for (const key of ['blocks', 'attachments', 'metadata']) if (args[key]) args[key] = JSON.parse(args[key]);
    const at = faults.findIndex((fault) => fault.method === method);
    const [fault] = at < 0 ? [] : faults.splice(at, 1);
    const answer = (!fault || fault.taken) && (await perform(method, args, request.headers.host, forward));
    if (!fault) return answer;
    if (fault.hang) return undefined;
    if (fault.error) return refuse(fault.error);
    return fault.retryAfter ? limit(fault.retryAfter) : new Response('Server error', { status: fault.status });
  }

  async function perform(method: string, args, host: string, forward: () => Promise<Response>): Promise<Response> {
    if (method === 'apps.connections.open') return Response.json({ ok: true, url: socket.address(host) });
    if (method === 'bots.info') return Response.json({ ok: true, bot: { id: BOT_ID, app_id: 'A0NATTER00' } });
    if (method === 'users.conversations') {
      const init = {
        method: 'POST',
        headers: { authorization: `Bearer ${BOT_TOKEN}` },
        body: new URLSearchParams(args),
      };
      const list = await (await fetch(`${inner}/api/conversations.list`, init)).json();
      return Response.json({ ...list, channels: list.channels?.filter(({ is_member }) => is_member) });
    }
    if (method === 'usergroups.list')
      return Response.json({
        ok: true,
        usergroups: groups.map(({ users, ...group }) => ({ ...group, ...(args.include_users && { users }) })),
      });
    const fault = /^chat\.(?:post|update)/.test(method) && messageFault(args);
    if (fault) return refuse(fault);
    if (method === 'chat.postMessage') {
      const full = Math.max(buckets.get(args.channel) ?? 0, Date.now());
      if (full - Date.now() > 4 * every) {
        counts.limited++;
        return limit(1);
      }
      buckets.set(args.channel, full + every);
    }
    const result = await (await forward()).json();
    if (!result.ok) return Response.json(result);
    if (method === 'auth.test') result.bot_id = BOT_ID;
    if (method === 'users.info') Object.assign(result.user, extras[args.user]);
    if (method === 'conversations.info') Object.assign(result.channel, extras[args.channel]);
    if (!args.include_all_metadata) for (const message of result.messages ?? []) message.metadata = undefined;
    if (method === 'chat.postMessage') {
      posts.push({ ...args, ts: result.ts });
      // A post under another name comes from no user.
      const author = args.username ? { subtype: 'bot_message', user: undefined } : {};
      emit({ ...result.message, channel: args.channel, bot_id: BOT_ID, ...author });
    }
    if (method === 'chat.postEphemeral') posts.push({ ...args, ephemeral: true });
    if (method === 'chat.update')
      Object.assign(
        posts.find(({ ts }) => ts === args.ts),
        args,
      );
    if (method === 'chat.delete')
      posts.splice(
        posts.findIndex(({ ts }) => ts === args.ts),
        1,
      );
    if (method === 'files.completeUploadExternal') {
      const [{ name, title, url_private }] = result.files;
      const file = await fetch(url_private, { headers: { authorization: `Bearer ${BOT_TOKEN}` } });
      posts.push({ channel: args.channel_id, file: { name, title, data: Buffer.from(await file.arrayBuffer()) } });
    }
    return Response.json(result);
  }

  /** Delivers an event if the manifest subscribes to it. `age` is in seconds. */
  function emit(event: SlackEvent | Record<string, unknown>, age = 0): void {
    const { type, channel } = event as { type: string; channel?: string };
    const kind = channel?.startsWith?.('D') ? 'im' : channel === staff ? 'groups' : 'channels';
    if (!manifest.settings.event_subscriptions.bot_events.includes(type === 'message' ? `message.${kind}` : type))
      return;
    const event_time = Math.floor(Date.now() / 1000) - age;
    socket.deliver('events_api', {
      type: 'event_callback',
      team_id: team,
      event_id: `Ev${randomUUID()}`,
      event_time,
      event,
    });
  }

  const clientOf = (name: string) =>
    new WebClient(`xoxp-${name}`, { slackApiUrl: `${inner}/api/`, retryConfig: { retries: 0 } });
  const { members } = await clientOf('mod').users.list({});
  const { channels } = await clientOf('mod').conversations.list({ types: 'public_channel,private_channel' });
  const idOf = (name: string): string => [...members, ...channels].find((one) => one.name === name).id;
  const [lab, staff, bot, team] = [idOf('lab'), idOf('staff'), idOf('natter'), members[0].team_id];

  const blocksOf = (post) => [post, ...(post.attachments ?? [])].flatMap(({ blocks = [] }) => blocks);
  const buttonsOf = (post) => blocksOf(post).flatMap(({ type, elements }) => (type === 'actions' ? elements : []));
  /** The text of blocks as people see it. */
  const show = (blocks = []): string =>
    blocks
      .flatMap(({ type, elements }) => (type === 'rich_text' ? elements : []))
      .map(({ elements }) =>
        elements
          .map(
            ({ text, url, name, user_id, range, usergroup_id }) =>
              text ??
              url ??
              (name ? `:${name}:` : `@${members.find(({ id }) => id === user_id)?.name ?? range ?? usergroup_id}`),
          )
          .join(''),
      )
      .join('\n');

  /** Slack's composer makes elements of known names and of bare host names. */
  const compose = (text: string): RichTextElement[] =>
    text.split(/(@(?:mod|ann|bob|natter)\b|(?<!\S)\w+\.com\b)/).flatMap((part, at): RichTextElement[] => {
      if (at % 2 === 0) return part ? [{ type: 'text', text: part }] : [];
      return [
        part[0] === '@'
          ? { type: 'user', user_id: idOf(part.slice(1)) }
          : { type: 'link', url: `http://${part}`, text: part },
      ];
    });
  const written = (text: string) => ({
    text: text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;'),
    blocks: [{ type: 'rich_text', elements: [{ type: 'rich_text_section', elements: compose(text) }] }],
  });

  function person(name: string) {
    const [id, web] = [idOf(name), clientOf(name)];
    const dm = async (): Promise<string> => (await web.conversations.open({ users: bot })).channel.id;
    return {
      id,
      name,
      web,
      dm,
      async say(text: string, { channel = lab, age = 0, ...more } = {}) {
        const { message } = await web.chat.postMessage({ channel, ...written(text), ...more });
        emit({ ...message, channel }, age);
        return message;
      },
      async edit(previous_message, text: string) {
        const { message } = await web.chat.update({ channel: lab, ts: previous_message.ts, ...written(text) });
        emit({
          type: 'message',
          subtype: 'message_changed',
          hidden: true,
          channel: lab,
          ts: '1.1',
          message,
          previous_message,
        });
      },
      async upload(filename: string, data: Uint8Array) {
        await web.filesUploadV2({ channel_id: lab, filename, file: Buffer.from(data) });
        emit({ ...(await web.conversations.history({ channel: lab })).messages[0], channel: lab });
      },
      press(label: string) {
        const labelled = (post) => buttonsOf(post).find(({ text }) => text.text === label);
        const post = posts.findLast(labelled);
        socket.deliver('interactive', {
          type: 'block_actions',
          trigger_id: randomUUID(),
          user: { id, username: name, team_id: team },
          channel: { id: post.channel },
          container: { type: 'message', message_ts: post.ts, channel_id: post.channel },
          message: { ts: post.ts, thread_ts: post.thread_ts },
          actions: [{ ...labelled(post), block_id: 'b1', action_ts: '1.1' }],
        });
      },
      slash(command: string, text: string, channel_id = lab) {
        socket.deliver('slash_commands', {
          command,
          text,
          channel_id,
          user_id: id,
          user_name: name,
          team_id: team,
          trigger_id: randomUUID(),
        });
      },
    };
  }

  return {
    port,
    socket,
    lab,
    staff,
    bot,
    mod: person('mod'),
    ann: person('ann'),
    bob: person('bob'),
    posts,
    groups,
    extras,
    faults,
    requests,
    counts,
    validTokens,
    emit,
    show,
    buttonsOf,
    /** The texts of the bot's messages that all in a channel can see. */
    heard: (channel = lab): string[] =>
      posts
        .filter((post) => post.channel === channel && !post.ephemeral && !post.file)
        .map(({ blocks }) => show(blocks)),
    /** The adapter's entry in a config. `through` is a proxy's port. */
    config: (keys = {}, through = port) => ({
      type: 'slack',
      appToken: APP_TOKEN,
      botToken: BOT_TOKEN,
      api: `http://127.0.0.1:${through}/api`,
      ...(every !== 1000 && { pace: { every: `${2 * every}ms` } }),
      ...keys,
    }),
    async close() {
      socket.drop();
      server.closeAllConnections();
      await Promise.all([new Promise((resolve) => server.close(resolve)), emulator.close()]);
    },
  };
}
