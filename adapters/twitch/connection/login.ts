import { setTimeout as sleep } from 'node:timers/promises';
import { HttpError, type LoginContext } from 'natterd';
import type { TwitchConfig } from '../config.js';
import type { Grant } from '../state/retained-state.js';
import { GRANT_KEY, isRefusal, OAuth, reasonOf, SCOPES } from './oauth.js';

interface DeviceCode {
  device_code: string;
  user_code: string;
  verification_uri: string;
  /** In seconds, like `interval`. */
  expires_in: number;
  interval: number;
}

const scopes = SCOPES.join(' ');

async function waitForApproval(oauth: OAuth, code: DeviceCode): Promise<Grant> {
  const fields = { scopes, device_code: code.device_code, grant_type: 'urn:ietf:params:oauth:grant-type:device_code' };
  const deadline = performance.now() + code.expires_in * 1000;
  for (let seconds = code.interval; performance.now() < deadline; ) {
    await sleep(seconds * 1000);
    try {
      return await oauth.grant(fields);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      const reason = reasonOf(error);
      if (reason === 'slow_down') seconds += 5;
      else if (isRefusal(error) && reason !== 'authorization_pending')
        throw new Error(`Twitch did not grant the login (${reason}). Run the command again`);
    }
  }
  throw new Error('The code has expired. Run the command again');
}

/** OAuth's device flow, which needs no public URL and no browser on this machine. */
export async function login({ config, label, store, secret, print }: LoginContext<TwitchConfig>): Promise<void> {
  if (config.token) throw new Error(`Remove adapters.${label}.token first, or it would be used in place of the login`);
  const oauth = new OAuth(config, secret);
  const code = await oauth.post<DeviceCode>('device', { scopes }).catch((error: unknown) => {
    if (!isRefusal(error)) throw error;
    throw new Error(`Twitch refused to start a login (${reasonOf(error)}). Check adapters.${label}.clientId`);
  });
  print(`Sign in to Twitch as the bot's account, open ${code.verification_uri} and confirm the code ${code.user_code}`);
  const grant = await waitForApproval(oauth, code);
  await store.set(GRANT_KEY, grant);
  const account = (await oauth.validate(grant.accessToken).catch(() => undefined))?.login;
  print(`Logged in${account ? ` as ${account}` : ''}. The token is in the store, and renews itself.`);
}
