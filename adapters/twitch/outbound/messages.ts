import { type Connection, DeliveryError, type DeliveryErrorCode, HttpError, type Outgoing, type Sent } from 'natterd';
import { isRefusal, reasonOf } from '../connection/oauth.js';
import type { Session } from '../connection/session.js';
import { RateLimits } from './rate-limits.js';
import { renderLine } from './render-line.js';

interface ChatResult {
  message_id: string;
  is_sent: boolean;
  drop_reason?: { code: string; message: string } | null;
}

/** Twitch drops a line that equals the one before. This invisible ending makes an honest repeat differ. */
const REPEAT_MARK = ' \u034f';
/** Twitch does not document its reasons for dropping a line, so they are told apart by their words. */
const PASSING = /duplicate|rate_?limit|slow/;
const CONTENT = /automod|rejected|r9k|unique|blocked_term/;

function codeOf(status: number, whisper: boolean): DeliveryErrorCode {
  if (status === 401 || status === 403) return 'forbidden';
  if (status === 404) return 'unknown-place';
  return whisper ? 'closed-dms' : 'invalid';
}

export function messageSender(session: Session): Pick<Connection, 'send' | 'ready'> {
  const { helix, self, channels, state } = session;
  const limits = new RateLimits(session);

  async function chat({ target, nonce, options }: Outgoing, line: string): Promise<Sent> {
    const channel = channels.get(target);
    if (!channel) throw new DeliveryError('unknown-place', `${target} is not among the adapter's channels on Twitch`);
    const last = state.lastLines.get(target);
    const repeated = last?.text === line && !state.privileged.has(target);
    const attempt =
      last?.nonce === nonce ? last : { nonce, text: repeated ? line + REPEAT_MARK : line, doubtful: false };
    state.lastLines.set(target, attempt);

    const json = { broadcaster_id: channel, sender_id: self.id, message: attempt.text };
    const [result] = await helix<ChatResult>('POST', 'chat/messages', {
      json: { ...json, reply_parent_message_id: options.replyTo },
    })
      .catch((error: unknown) => {
        // The message that this answers may be gone.
        if (!(options.replyTo && isRefusal(error) && error.status === 400)) throw error;
        limits.spend(target);
        return helix<ChatResult>('POST', 'chat/messages', { json });
      })
      .catch((error: unknown) => {
        attempt.doubtful ||= error instanceof HttpError && (error.status ?? 500) >= 500;
        throw error;
      });
    if (!result) throw new Error('Twitch did not confirm the message');
    if (result.is_sent) return { id: result.message_id };

    const { code = 'no reason', message = '' } = result.drop_reason ?? {};
    if (code.includes('duplicate')) {
      if (attempt.doubtful) return;
      // The next try counts as a repeat of this text.
      attempt.nonce = '';
    }
    const reason = `Twitch dropped the message (${code}): ${message}`;
    if (PASSING.test(code)) throw new Error(reason);
    throw new DeliveryError(CONTENT.test(code) ? 'invalid' : 'forbidden', reason);
  }

  async function send(message: Outgoing): Promise<Sent> {
    const { target, packet, options } = message;
    const line = renderLine(packet);
    if (line === '') return;
    const whisper = target.startsWith('@');
    limits.spend(target);
    try {
      if (!whisper) return await chat(message, options.action ? `/me ${line}` : line);
      const query = { from_user_id: self.id, to_user_id: target.slice(1) };
      await helix('POST', 'whispers', { query, json: { message: options.action ? `* ${line}` : line } });
    } catch (error) {
      if (!isRefusal(error)) throw error;
      throw new DeliveryError(codeOf(error.status, whisper), `Twitch refused the message: ${reasonOf(error)}`);
    }
  }

  return { send, ready: (target) => limits.ready(target) };
}
