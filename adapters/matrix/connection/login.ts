import { AdapterError, type HttpError } from 'natterd';
import type { Context } from '../config.js';
import { type Api, errorCode, fieldsOf } from './api.js';

export interface StoredSession {
  homeserver: string;
  token: string;
  device: string;
}

interface Account {
  user_id: string;
  device_id?: string;
}

type Credentials = Pick<Context, 'config' | 'secret'>;

const REFUSED_LOGIN = ['M_FORBIDDEN', 'M_USER_DEACTIVATED', 'M_UNKNOWN', 'M_UNRECOGNIZED'];

export const sessionKey = (user: string): string => `session:${user}`;

function ownAccount({ config: { user } }: Credentials, account: Account): Account {
  if (account.user_id === user) return account;
  throw new AdapterError('fatal', `the homeserver knows this account as ${account.user_id}, not ${user}; correct user`);
}

/** The account of `api`'s token. Without a token that works, it tells whether a logout has deleted the device. */
export async function verifyAccount(context: Credentials, api: Api): Promise<Account | { deviceGone: boolean }> {
  if (api.token === undefined) return { deviceGone: false };
  context.secret(api.token);
  try {
    return ownAccount(context, await api.call<Account>('GET', '/account/whoami'));
  } catch (error) {
    if (errorCode(error) !== 'M_UNKNOWN_TOKEN') throw error;
    if (context.config.token !== undefined)
      throw new AdapterError(
        'fatal',
        'the homeserver refuses the token; get a new one for .env, or give password instead',
      );
    api.token = undefined;
    // A hard logout deletes the device with its public keys.
    return { deviceGone: fieldsOf((error as HttpError).body).soft_logout !== true };
  }
}

/** Gives `api` a new token, for this device or else for a new one. */
export async function logInByPassword(
  context: Credentials,
  api: Api,
  device: string | undefined,
  deviceName: string,
): Promise<Account> {
  const { user, password } = context.config;
  const account = await api
    .call<Account & { access_token: string }>('POST', '/login', {
      type: 'm.login.password',
      identifier: { type: 'm.id.user', user },
      password,
      device_id: device,
      initial_device_display_name: deviceName,
    })
    .catch((error: HttpError) => {
      if (!REFUSED_LOGIN.includes(errorCode(error) ?? '') || (error.status ?? 500) > 404) throw error;
      throw new AdapterError('fatal', `cannot log in as ${user}; check user and password: ${error.message}`);
    });
  context.secret(account.access_token);
  api.token = account.access_token;
  return ownAccount(context, account);
}

/** Gives `api` a token that works, and tells the id of the bot's device. */
export async function logIn(context: Context, api: Api): Promise<string | undefined> {
  const { homeserver, user, token } = context.config;
  const stored = token === undefined ? await context.store.get<StoredSession>(sessionKey(user)) : undefined;
  // A token goes only to the address that gave it out.
  api.token = token ?? (stored?.homeserver === homeserver ? stored.token : undefined);
  const known = await verifyAccount(context, api);
  if ('user_id' in known) return known.device_id;
  const { device_id: device } = await logInByPassword(
    context,
    api,
    known.deviceGone ? undefined : stored?.device,
    'natterd',
  );
  await context.store.set(sessionKey(user), { homeserver, token: api.token, device });
  return device;
}
