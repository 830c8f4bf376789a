import { HttpError, httpClient } from 'natterd';
import type { TwitchConfig } from '../config.js';
import type { Grant } from '../state/retained-state.js';

/** The key of the grant in the adapter's store. */
export const GRANT_KEY = 'grant';
export const CHAT_SCOPES = ['user:read:chat', 'user:write:chat'];
export const WHISPER_SCOPE = 'user:manage:whispers';
/** Lets the doctor ask where the bot is a moderator. */
export const MODERATED_SCOPE = 'user:read:moderated_channels';
export const SCOPES = [
  ...CHAT_SCOPES,
  WHISPER_SCOPE,
  'moderator:manage:banned_users',
  'moderator:manage:chat_messages',
  MODERATED_SCOPE,
];

/** An app's own token has no user and no scopes. */
export interface TokenInfo {
  client_id: string;
  user_id?: string;
  login?: string;
  scopes: string[] | null;
}

/** Twitch's own words for a refusal. */
export function reasonOf(error: HttpError): string {
  return (error.body as { message?: string } | undefined)?.message || error.message;
}

/** Whether Twitch has refused the request itself, so that sending it again cannot help. */
export function isRefusal(error: unknown): error is HttpError & { status: number } {
  const status = (error instanceof HttpError && error.status) || 0;
  return status >= 400 && status < 500 && status !== 408 && status !== 429;
}

/** Twitch's OAuth endpoints. No signal ends their requests, since a refresh token works only once. */
export class OAuth {
  readonly #request = httpClient({ service: 'Twitch', signal: new AbortController().signal });

  constructor(
    private readonly config: TwitchConfig,
    private readonly secret: (value: string) => void,
  ) {}

  post<Answer>(path: string, fields: Record<string, string>): Promise<Answer> {
    const body = new URLSearchParams({ client_id: this.config.clientId, ...fields });
    return this.#request(`${this.config.api.auth}/${path}`, { method: 'POST', body });
  }

  async grant(fields: Record<string, string>): Promise<Grant> {
    const { clientId, clientSecret } = this.config;
    const answer = await this.post<{ access_token?: string; refresh_token?: string }>('token', {
      ...fields,
      ...(clientSecret && { client_secret: clientSecret }),
    });
    const { access_token: accessToken, refresh_token: refreshToken } = answer;
    if (!accessToken || !refreshToken) throw new Error("Twitch's answer holds no token");
    for (const token of [accessToken, refreshToken]) this.secret(token);
    return { clientId, accessToken, refreshToken };
  }

  /** Gives `undefined` for a token that has expired or was revoked. */
  async validate(token: string): Promise<TokenInfo | undefined> {
    const headers = { authorization: `OAuth ${token}` };
    try {
      return await this.#request<TokenInfo>(`${this.config.api.auth}/validate`, { headers });
    } catch (error) {
      if (error instanceof HttpError && error.status === 401) return undefined;
      throw error;
    }
  }
}
