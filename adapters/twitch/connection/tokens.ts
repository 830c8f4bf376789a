import { AdapterError } from 'natterd';
import type { Context } from '../config.js';
import type { Grant, RetainedState } from '../state/retained-state.js';
import { CHAT_SCOPES, GRANT_KEY, isRefusal, OAuth, reasonOf, type TokenInfo } from './oauth.js';

export interface Account {
  readonly id: string;
  readonly login: string;
  readonly scopes: readonly string[];
}

type Entry = Pick<Context, 'config' | 'label'>;

export function loginMend({ config, label }: Entry): string {
  return `${config.token ? `Put a new one in .env for adapters.${label}.token, or remove that key and run` : 'Run'} "natterd login ${label}"`;
}

export function loginError(context: Entry, cause: string): AdapterError {
  return new AdapterError('fatal', `${cause}. ${loginMend(context)}`);
}

/** The account behind a token that Twitch has described. It throws if the bot cannot chat with that token. */
export function accountOf(context: Entry, info: TokenInfo | undefined): Account {
  if (!info) throw loginError(context, 'Twitch refused the token: it is wrong, revoked or expired');
  if (!info.client_id) throw new Error("Twitch's answer does not describe the token");
  if (info.client_id !== context.config.clientId)
    throw loginError(context, `the token belongs to the clientId ${info.client_id}`);
  if (!info.user_id || !info.login) throw loginError(context, "the token is an app's own, but chat needs a user's");
  const scopes = info.scopes ?? [];
  const missing = CHAT_SCOPES.filter((scope) => !scopes.includes(scope));
  if (missing.length > 0) throw loginError(context, `the token lacks the scope ${missing.join(' and ')}`);
  return { id: info.user_id, login: info.login, scopes };
}

/** The bot's access token: the config's, or else the stored one, which is renewed when it has expired. */
export class Tokens {
  current = '';
  readonly #oauth: OAuth;

  constructor(
    private readonly context: Context,
    private readonly state: RetainedState,
  ) {
    this.#oauth = new OAuth(context.config, (value) => context.secret(value));
  }

  /** Validates the token, and renews it if need be. It rejects with `fatal` where only a person can help. */
  async check(): Promise<Account> {
    const { config } = this.context;
    this.current ||= config.token ?? (await this.#load()).accessToken;
    const token = this.current;
    this.context.secret(token);
    let info = await this.#oauth.validate(token);
    if (!info && !config.token) {
      this.state.renewal ??= this.#renew(token).finally(() => {
        this.state.renewal = undefined;
      });
      this.current = await this.state.renewal;
      info = await this.#oauth.validate(this.current);
      if (!info) throw new Error('Twitch does not know the renewed token');
    }
    return accountOf(this.context, info);
  }

  async #load(): Promise<Grant> {
    const grant = this.state.unsaved ?? (await this.context.store.get<Grant>(GRANT_KEY));
    if (grant?.clientId !== this.context.config.clientId)
      throw loginError(this.context, 'nobody has logged in with this clientId');
    for (const token of [grant.accessToken, grant.refreshToken]) this.context.secret(token);
    if (this.state.unsaved) await this.#save(grant);
    return grant;
  }

  async #renew(expired: string): Promise<string> {
    const { accessToken, refreshToken } = await this.#load();
    // An earlier renewal, another node or a new login may have replaced it.
    if (accessToken !== expired) return accessToken;
    const grant = await this.#oauth
      .grant({ grant_type: 'refresh_token', refresh_token: refreshToken })
      .catch((error: unknown) => {
        throw isRefusal(error)
          ? loginError(this.context, `Twitch refused to renew the token (${reasonOf(error)})`)
          : error;
      });
    await this.#save(grant);
    return grant.accessToken;
  }

  async #save(grant: Grant): Promise<void> {
    this.state.unsaved = grant;
    try {
      await this.context.store.set(GRANT_KEY, grant);
      this.state.unsaved = undefined;
    } catch (err) {
      this.context.log.error({ err }, 'the renewed token is not stored yet, so a restart would need a new login');
    }
  }
}
