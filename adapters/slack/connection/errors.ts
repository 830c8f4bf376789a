import { WebAPIHTTPError, WebAPIPlatformError, WebAPIRateLimitedError, WebAPIRequestError } from '@slack/web-api';
import { AdapterError, type AdapterErrorCode } from 'natterd';
import { TOKEN_SOURCES } from '../config.js';

const BAD_TOKEN = /^(?:invalid_auth|not_authed|account_inactive|token_(?:revoked|expired)|not_allowed_token_type)$/;
const PASSING = /^(?:internal_error|fatal_error|service_unavailable|request_timeout|rate_?limited|team_added_to_org)$/;
const FORBIDDEN = /^(?:cant_|restricted_action|cannot_|not_in_channel|is_archived|missing_scope|no_permission|ekm_)/;

/** Slack has said no, and would say so again. */
export class Refusal extends AdapterError {
  constructor(
    code: AdapterErrorCode,
    /** Slack's own word for it, such as `not_in_channel`. */
    readonly reason: string,
    mend = '',
  ) {
    super(code, `Slack refused: ${reason}${mend}`);
  }
}

/** What a client's error means. Whatever is worth another try has the code `timeout`. */
export function explain(error: unknown, token: keyof typeof TOKEN_SOURCES): AdapterError {
  if (error instanceof WebAPIRateLimitedError)
    return new AdapterError('timeout', "Slack's rate limit was reached", { retryAfter: error.retryAfter * 1000 });
  if (error instanceof WebAPIHTTPError && error.statusCode === 413) return new Refusal('invalid', 'too_large');
  if (!(error instanceof WebAPIPlatformError)) {
    const cause = error instanceof WebAPIRequestError ? (error.original.cause ?? error.original) : error;
    return new AdapterError('timeout', `Cannot reach Slack: ${(cause as Error | undefined)?.message ?? 'no answer'}`);
  }
  const { error: reason, needed } = error.data as { error?: string; needed?: string };
  // The client gives the whole body as the error where that is not JSON, as from a proxy.
  if (!reason || !/^\w+$/.test(reason)) return new AdapterError('timeout', "The answer at `api` is not Slack's");
  if (PASSING.test(reason)) return new AdapterError('timeout', `Slack has a fault: ${reason}`);
  if (BAD_TOKEN.test(reason) || (token === 'appToken' && reason === 'missing_scope'))
    return new AdapterError('fatal', `Slack refused ${token} (${reason}): paste ${TOKEN_SOURCES[token]}, into .env`);
  if (reason === 'missing_scope')
    return new Refusal('forbidden', reason, `; add the scope ${needed}, and install the app again`);
  if (reason === 'not_in_channel') return new Refusal('forbidden', reason, '; /invite the bot to the channel');
  return new Refusal(
    FORBIDDEN.test(reason) ? 'forbidden' : reason.endsWith('_not_found') ? 'not-found' : 'invalid',
    reason,
  );
}

/** For `catch`: gives `undefined` for these refusals, or for any if none is named. */
export function ignoreRefusal(...reasons: string[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof Refusal && (reasons.length === 0 || reasons.includes(error.reason))) return undefined;
    throw error;
  };
}
