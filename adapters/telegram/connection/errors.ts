import { GrammyError } from 'grammy';
import { AdapterError, DeliveryError } from 'natterd';

const LACKS_RIGHT =
  /rights|administrator|chat owner|_FORBIDDEN|_REQUIRED|_RESTRICTED|TOPIC_CLOSED|can't be (?:deleted|edited)/i;
const MISSING = /not found|PEER_ID_INVALID|PARTICIPANT_ID_INVALID|TOPIC_DELETED/i;

/** Whether Telegram has refused the request for this reason. Only the description tells one 400 from another. */
export function isRefusal(error: unknown, reason: RegExp): boolean {
  return error instanceof GrammyError && error.error_code === 400 && reason.test(error.description);
}

/** What an action rejects with. The cause is left out, since it holds the whole request. */
export function actionError(error: unknown): Error {
  if (!(error instanceof GrammyError)) return error as Error;
  const { error_code: status, description, method, parameters } = error;
  const message = `Telegram refused ${method}: ${description}`;
  if (status === 429) return new AdapterError('timeout', message, { retryAfter: (parameters.retry_after ?? 1) * 1000 });
  if (status === 403 || isRefusal(error, LACKS_RIGHT)) return new AdapterError('forbidden', message);
  if (isRefusal(error, MISSING)) return new AdapterError('not-found', message);
  return new AdapterError(status === 400 || status === 413 ? 'invalid' : 'disconnected', message);
}

/** A `DeliveryError` where sending again cannot help. */
export function sendError(cause: unknown, target: string): Error {
  const error = actionError(cause);
  if (!(error instanceof AdapterError)) return error;
  if (error.code === 'forbidden' && target.startsWith('@'))
    return new DeliveryError('closed-dms', `${error.message}. They must open a chat with the bot and press Start`);
  if (error.code === 'not-found') return new DeliveryError('unknown-place', error.message);
  return error.code === 'forbidden' || error.code === 'invalid' ? new DeliveryError(error.code, error.message) : error;
}

/** Why the bot cannot log in or poll, with the mend. */
export function linkError(error: unknown): Error {
  const status = error instanceof GrammyError ? error.error_code : undefined;
  // A token of the wrong shape gets 404.
  if (status === 401 || status === 404)
    return new AdapterError(
      'fatal',
      'Telegram refuses the token: get the present one from @BotFather with /token, and put it in .env',
    );
  if (status !== 409) return actionError(error);
  const message = /webhook/i.test((error as GrammyError).description)
    ? 'this bot has a webhook, which takes its messages: remove that with deleteWebhook, or make another bot'
    : 'another program polls Telegram with this token: stop it, or make another bot';
  return new AdapterError('disconnected', message, { retryAfter: 5000 });
}
