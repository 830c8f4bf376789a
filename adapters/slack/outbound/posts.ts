import type { ChatPostMessageArguments, FilesUploadV2Arguments } from '@slack/web-api';
import { AdapterError, BoundedCache, DeliveryError, type MessagePacket, type Outgoing, type Sent } from 'natterd';
import type { Dependencies } from '../connection/dependencies.js';
import { ignoreRefusal, Refusal } from '../connection/errors.js';
import { renderMessage } from './render-message.js';
import { fits, isUpload } from './split-message.js';

type Address = { channel: string; thread_ts?: string };

const CODES = { forbidden: 'forbidden', 'not-found': 'unknown-place', invalid: 'invalid' } as const;
const MOST_IN_NAME = 80;
const DAY = 86_400;

/** The id of a press or a slash command. It names the person, so that a refusal finds them even after a restart. */
export function interactionId(user: string, trigger: string): string {
  return `${user}/${trigger}`;
}

/** Posts and edits the bot's messages. */
export class Posts {
  /** For each target, the id of each post in its recent history, by nonce. */
  readonly #posted = new BoundedCache<string, Promise<Map<unknown, string | undefined>>>(200);

  constructor(private readonly deps: Dependencies) {}

  async send(message: Outgoing): Promise<Sent> {
    try {
      return await this.#send(message);
    } catch (error) {
      if (!(error instanceof AdapterError)) throw error;
      // Only after a fault that is no refusal can Slack have the post.
      if (error.code === 'timeout' && error.retryAfter === undefined) this.#posted.delete(message.target);
      const code = CODES[error.code as keyof typeof CODES];
      if (!code) throw error;
      const closed =
        error instanceof Refusal && message.target[0] === '@' && /^cannot_dm|_disabled$/.test(error.reason);
      throw new DeliveryError(closed ? 'closed-dms' : code, error.message);
    }
  }

  async edit(target: string, ts: string, packet: MessagePacket): Promise<void> {
    const { call, directory } = this.deps;
    if (!fits(packet)) throw new AdapterError('invalid', 'That is too long for one message on Slack');
    const { channel } = await directory.address(target);
    const content = await renderMessage(this.deps, packet, { action: packet.action });
    await call((web) => web.chat.update({ channel, ts, parse: 'none', ...content }));
  }

  async #send({ target, packet, options, nonce, stored, cause }: Outgoing): Promise<Sent> {
    const { call, context, directory, retained } = this.deps;
    const address = await directory.address(target);
    // A private chat is one place, threads and all, so there an answer follows its question.
    const thread = cause?.target === target && retained.threads.get(`${address.channel}:${cause.id}`);
    if (thread) address.thread_ts ??= thread;

    const file = packet.chunks.find(isUpload)?.file;
    const data = file?.id && (await context.files.read(file.id))?.data;
    if (file && data?.length) {
      const { channel: channel_id, ...rest } = address;
      const title = options.as ? `${file.name} (from ${options.as.name})` : file.name;
      const upload = { channel_id, ...rest, filename: file.name, title, file: Buffer.from(data) };
      return void (await call((web) => web.filesUploadV2(upload as FilesUploadV2Arguments)));
    }

    const content = { ...address, ...(await renderMessage(this.deps, packet, options)), parse: 'none' } as const;
    const [, user] = /^(\w+)\//.exec(cause?.id ?? '') ?? [];
    if (user && options.refusal && target[0] !== '@')
      return void (await call((web) => web.chat.postEphemeral({ ...content, user })));

    // Slack takes no idempotency key, so a post that may have been made before is first looked for.
    const doubtful = !retained.tried.isNew(nonce) || stored;
    const earlier = doubtful && (await this.#recent(target, address)).get(nonce);
    if (earlier) return { id: earlier };
    const { as } = options;
    const post = {
      ...content,
      ...(as && { username: [...as.name].slice(0, MOST_IN_NAME).join(''), icon_url: as.avatar }),
      mrkdwn: false,
      metadata: { event_type: 'natterd_post', event_payload: { nonce } },
    };
    const { ts } = await call((web) => web.chat.postMessage(post as ChatPostMessageArguments));
    if (address.thread_ts) retained.threads.set(`${address.channel}:${ts}`, address.thread_ts);
    return { id: ts };
  }

  /** Read once for each connection and place, and again after a post without an answer. */
  #recent(target: string, { channel, thread_ts: ts }: Address): Promise<Map<unknown, string | undefined>> {
    return this.#posted.load(target, async () => {
      const query = { channel, include_all_metadata: true };
      type Page = { messages?: { ts?: string; metadata?: { event_payload?: object } }[] };
      const page = await this.deps
        .call<Page>((web) =>
          // A thread is listed from its start, and a channel from its end.
          ts
            ? web.conversations.replies({
                ...query,
                ts,
                limit: 999,
                oldest: String(Math.floor(Date.now() / 1000) - DAY),
              })
            : web.conversations.history({ ...query, limit: 200 }),
        )
        .catch(ignoreRefusal());
      return new Map(
        page?.messages?.map(({ ts, metadata }) => [
          (metadata?.event_payload as { nonce?: string } | undefined)?.nonce,
          ts,
        ]),
      );
    });
  }
}
