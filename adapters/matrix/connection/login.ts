import { AdapterError, type HttpError } from 'natterd';
import type { Context } from '../config.js';
import { type Api, errorCode, fieldsOf } from './api.js';

interface Session {
  homeserver: string;
  token: string;
  device: string;
}

interface Account {
  user_id: string;
  device_id?: string;
}

const REFUSED_LOGIN = ['M_FORBIDDEN', 'M_USER_DEACTIVATED', 'M_UNKNOWN', 'M_UNRECOGNIZED'];

/** Gives `api` a token that works, and tells the id of the bot's device. */
export async function logIn(context: Context, api: Api): Promise<string | undefined> {
  const { homeserver, user, password, token } = context.config;
  const deviceOf = ({ user_id, device_id }: Account): string | undefined => {
    if (user_id === user) return device_id;
    throw new AdapterError('fatal', `the homeserver knows this account as ${user_id}, not ${user}; correct user`);
  };
  const key = `session:${user}`;
  const stored = token === undefined ? await context.store.get<Session>(key) : undefined;
  // A token goes only to the address that gave it out.
  api.token = token ?? (stored?.homeserver === homeserver ? stored.token : undefined);
  let device = stored?.device;
  if (api.token !== undefined) {
    context.secret(api.token);
    try {
      return deviceOf(await api.call<Account>('GET', '/account/whoami'));
    } catch (error) {
      if (errorCode(error) !== 'M_UNKNOWN_TOKEN') throw error;
      if (token !== undefined)
        throw new AdapterError('fatal', 'the homeserver refuses the token; get a new one, or give password instead');
      // A hard logout deletes the device with its public keys.
      if (fieldsOf((error as HttpError).body).soft_logout !== true) device = undefined;
      api.token = undefined;
    }
  }
  const account = await api
    .call<Account & { access_token: string }>('POST', '/login', {
      type: 'm.login.password',
      identifier: { type: 'm.id.user', user },
      password,
      device_id: device,
      initial_device_display_name: 'natterd',
    })
    .catch((error: HttpError) => {
      if (!REFUSED_LOGIN.includes(errorCode(error) ?? '') || (error.status ?? 500) > 404) throw error;
      throw new AdapterError('fatal', `cannot log in as ${user}; check user and password: ${error.message}`);
    });
  context.secret(account.access_token);
  api.token = account.access_token;
  device = deviceOf(account);
  await context.store.set(key, { homeserver, token: api.token, device });
  return device;
}
