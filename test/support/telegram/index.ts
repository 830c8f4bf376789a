import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { ApiResponse, Opts, Update } from 'grammy/types';
import { methodsOf } from './methods.js';
import { Refusal } from './rules.js';
import { type Room, World } from './world.js';

export const TOKEN = '7000000001:AAF-fake_token_for_tests_0123456789';

/** How the next call of a method fails. `taken` carries it out first, as when only the answer is lost. */
interface Fault {
  status: number;
  retryAfter?: number;
  taken?: boolean;
}

/** In a form, all but strings are JSON, and a file is a part that a field names as `attach://<part>`. */
async function readArguments(request: IncomingMessage): Promise<Record<string, unknown>> {
  const body = await buffer(request);
  const boundary = /boundary=(.+)/.exec(request.headers['content-type'] ?? '')?.[1];
  if (!boundary) return body.length > 0 ? JSON.parse(body.toString()) : {};
  const parts = new Map<string, unknown>();
  for (const part of body.toString('latin1').split(`--${boundary}`).slice(1, -1)) {
    const end = part.indexOf('\r\n\r\n');
    const head = Buffer.from(part.slice(0, end), 'latin1').toString();
    const data = Buffer.from(part.slice(end + 4, -2), 'latin1');
    const [key = '', name] = [/name="(.+?)"/.exec(head)?.[1], /filename="?([^";\r]+)/.exec(head)?.[1]];
    const isJson = /_id$|^reply_|entities$|^has_|^disable_/.test(key);
    parts.set(key, name ? { name, data } : isJson ? JSON.parse(data.toString()) : data.toString());
  }
  const resolve = (value: unknown) => (`${value}`.startsWith('attach://') ? parts.get(`${value}`.slice(9)) : value);
  return Object.fromEntries([...parts].map(([key, value]) => [key, resolve(value)]));
}

/** The Bot API on loopback. */
export class FakeTelegram extends World {
  token = TOKEN;
  readonly calls: { method: string; args: Record<string, unknown>; time: number }[] = [];
  readonly #faults = new Map<string, Fault[]>();
  readonly #methods = methodsOf(this) as Record<string, (args: object) => unknown>;
  readonly #server = createServer((request, response) => void this.#serve(request, response));
  #endPoll: ((conflict?: Refusal) => void) | undefined;

  get port(): number {
    return (this.#server.address() as AddressInfo).port;
  }

  /** Whether a long poll is waiting. */
  get polling(): boolean {
    return this.#endPoll !== undefined;
  }

  /** The adapter's entry. It is not paced, since a group gets 20 messages a minute. */
  config(keys: object = {}, port = this.port) {
    return {
      type: 'telegram',
      token: TOKEN,
      chats: [String(this.group.chat.id)],
      api: `http://127.0.0.1:${port}`,
      pace: false,
      ...keys,
    };
  }

  /** The texts and captions that the bot has posted in a chat. */
  heard(room: Room = this.group): string[] {
    return this.posts.filter(({ chat }) => chat.id === room.chat.id).map(({ text, caption }) => text ?? caption ?? '');
  }

  fail(method: string, ...faults: Fault[]): void {
    this.#faults.set(method, faults);
  }

  cut(): void {
    this.#server.closeAllConnections();
  }

  async listen(): Promise<this> {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    return this;
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.cut();
    await closed;
  }

  async #getUpdates(args: Opts<'getUpdates'>, response: ServerResponse): Promise<Update[]> {
    const { offset = 0, limit = 100, timeout = 0, allowed_updates } = args;
    if (this.webhook)
      throw new Refusal(
        409,
        "Conflict: can't use getUpdates method while webhook is active; use deleteWebhook to delete the webhook first",
      );
    this.#endPoll?.(
      new Refusal(
        409,
        'Conflict: terminated by other getUpdates request; make sure that only one bot instance is running',
      ),
    );
    this.allowed = allowed_updates ?? this.allowed;
    this.updates = this.updates.filter(({ update_id }) => update_id >= offset);
    if (this.updates.length === 0 && timeout > 0) {
      await new Promise<void>((resolve, reject) => {
        const finish = (): void => this.#endPoll?.();
        const timer = setTimeout(finish, timeout * 1000);
        this.changes.once('update', finish);
        response.once('close', finish);
        this.#endPoll = (conflict) => {
          this.#endPoll = undefined;
          clearTimeout(timer);
          this.changes.off('update', finish);
          response.off('close', finish);
          if (conflict) reject(conflict);
          else resolve();
        };
      });
    }
    return this.updates.slice(0, limit);
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const answer = (status: number, body: ApiResponse<unknown>): void =>
      void response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    const [, isFile, token, method = ''] = /^(\/file)?\/bot([^/]+)\/(.+)$/.exec(request.url ?? '') ?? [];
    try {
      const args = await readArguments(request);
      if (token !== this.token) throw new Refusal(401, 'Unauthorized');
      const file = isFile && this.files.get(method.replace('documents/', ''));
      if (file) return void response.end(file);
      this.calls.push({ method, args, time: performance.now() });
      const run = method === 'getUpdates' ? () => this.#getUpdates(args, response) : this.#methods[method];
      if (!run) throw new Refusal(404, 'Not Found');
      const fault = this.#faults.get(method)?.shift();
      if (!fault) return answer(200, { ok: true, result: await run(args) });
      if (fault.taken) await run(args);
      const { status, retryAfter: retry_after = 1 } = fault;
      if (status === 429) throw new Refusal(429, `Too Many Requests: retry after ${retry_after}`, { retry_after });
      // A 502 is the front server's, and no JSON.
      if (status !== 502) throw new Refusal(status, 'Internal Server Error');
      response.writeHead(502, { 'content-type': 'text/html' }).end('<html>502 Bad Gateway</html>');
    } catch (error) {
      const { status = 500, message, parameters } = error as Refusal;
      answer(status, { ok: false, error_code: status, description: message, ...(parameters && { parameters }) });
    }
  }
}

export const startTelegram = (): Promise<FakeTelegram> => new FakeTelegram().listen();

/** One group with a moderator and a plain user, for tests across platforms. */
export async function startTelegramChat() {
  const fake = await startTelegram();
  const { group, mod, ann } = fake;
  return {
    fake,
    config: fake.config(),
    target: String(group.chat.id),
    moderator: { say: (text: string) => void fake.say(mod, group, text) },
    user: { say: (text: string) => void fake.say(ann, group, text) },
    heard: () => fake.heard(),
    close: () => fake.close(),
  };
}
