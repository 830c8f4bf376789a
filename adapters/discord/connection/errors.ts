import { AdapterError, DeliveryError } from 'natterd';
import { RestError, refusalCode } from './rest-requests.js';

/** The error codes of Discord's that the adapter acts on. */
export const CODES = {
  unknownChannel: 10003,
  unknownGuild: 10004,
  unknownMember: 10007,
  unknownMessage: 10008,
  unknownUser: 10013,
  unknownWebhook: 10015,
  unknownInteraction: 10062,
  alreadyAcknowledged: 40060,
  missingAccess: 50001,
  notTheAuthor: 50005,
  closedDms: 50007,
  missingPermissions: 50013,
  invalidWebhookToken: 50027,
  invalidRecipient: 50033,
  invalidBody: 50035,
  archivedThread: 50083,
  noSharedGuild: 50278,
  replyNeedsHistory: 160002,
  lockedThread: 160005,
} as const;

const NO_PLACE: number[] = [CODES.unknownChannel, CODES.unknownGuild, CODES.unknownUser, CODES.invalidRecipient];

/** What `send` rejects with: a `DeliveryError` for a permanent refusal, and otherwise the error itself, for a retry. */
export function deliveryError(error: unknown, target: string): unknown {
  const code = refusalCode(error);
  if (code === undefined) return error;
  const { message, status } = error as RestError;
  if (code === CODES.closedDms || code === CODES.noSharedGuild) {
    return new DeliveryError('closed-dms', `${target} takes no private messages from the bot. ${message}`);
  }
  if (NO_PLACE.includes(code)) return new DeliveryError('unknown-place', `Discord knows no ${target}. ${message}`);
  if (status === 403 || code === CODES.archivedThread || code === CODES.lockedThread) {
    return new DeliveryError('forbidden', `The bot may not post in ${target}: check its permissions there. ${message}`);
  }
  return new DeliveryError('invalid', message);
}

/** What an action rejects with. `needs` names what Discord asks of the bot for it. */
export function actionError(error: unknown, needs: string): unknown {
  if (error instanceof DeliveryError) {
    return new AdapterError(error.code === 'unknown-place' ? 'not-found' : 'invalid', error.message);
  }
  if (!(error instanceof RestError)) return error;
  const code = refusalCode(error);
  if (code === undefined) return new AdapterError('timeout', error.message);
  if (error.status === 403) return new AdapterError('forbidden', `${error.message}. This needs ${needs}`);
  return new AdapterError(error.status === 404 || NO_PLACE.includes(code) ? 'not-found' : 'invalid', error.message);
}
