import { randomUUID } from 'node:crypto';

export const CLIENT_ID = 'hof5gwx0su6owfnys0nyan9c87zr6t';
export const ALL_SCOPES = [
  'user:read:chat',
  'user:write:chat',
  'user:manage:whispers',
  'moderator:manage:banned_users',
  'moderator:manage:chat_messages',
  'user:read:moderated_channels',
];

export interface Token {
  user: { id: string; login: string };
  scopes: string[];
}

/** An answer outside 2xx. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function need(condition: unknown, status: number, message: string): asserts condition {
  if (!condition) throw new Refusal(status, message);
}

const random = () => randomUUID().replaceAll('-', '').slice(0, 30);

/** id.twitch.tv/oauth2 for a public client, after dev.twitch.tv/docs/authentication. */
export class Auth {
  readonly access = new Map<string, Token>();
  readonly refresh = new Map<string, Token>();
  /** Every token that was ever given out. */
  readonly issued: string[] = [];
  readonly devices: { code: string; scopes: string[]; polls: number; answer?: Token['user'] | 'denied' }[] = [];

  issue(user: Token['user'], scopes = ALL_SCOPES) {
    const [access_token, refresh_token] = [random(), random()];
    this.access.set(access_token, { user, scopes });
    this.refresh.set(refresh_token, { user, scopes });
    this.issued.push(access_token, refresh_token);
    return { access_token, refresh_token, expires_in: 14_400, scope: scopes, token_type: 'bearer' };
  }

  validate(authorization = '') {
    const token = this.access.get(/^(?:OAuth|Bearer) (.+)/.exec(authorization)?.[1] ?? '');
    need(token, 401, 'invalid access token');
    const { user, scopes } = token;
    return { client_id: CLIENT_ID, login: user.login, scopes, user_id: user.id, expires_in: 14_000 };
  }

  device(form: URLSearchParams) {
    need(form.get('client_id') === CLIENT_ID, 400, 'invalid client');
    const scopes = form.get('scopes')?.split(' ') ?? [];
    for (const scope of scopes) need(ALL_SCOPES.includes(scope), 400, `invalid scope requested: '${scope}'`);
    const code = random();
    this.devices.push({ code, scopes, polls: 0 });
    const verification_uri = 'https://www.twitch.tv/activate?public=true&device-code=ABCDEFGH';
    return { device_code: code, expires_in: 1800, interval: 0.1, user_code: 'ABCDEFGH', verification_uri };
  }

  token(form: URLSearchParams) {
    need(form.get('client_id') === CLIENT_ID, 400, 'invalid client');
    if (form.get('grant_type') === 'refresh_token') {
      const used = form.get('refresh_token') ?? '';
      const token = this.refresh.get(used);
      need(token, 400, 'Invalid refresh token');
      this.refresh.delete(used);
      return this.issue(token.user, token.scopes);
    }
    need(form.get('grant_type') === 'urn:ietf:params:oauth:grant-type:device_code', 400, 'invalid grant type');
    const device = this.devices.find(({ code }) => code === form.get('device_code'));
    need(device, 400, 'invalid device code');
    device.polls++;
    need(device.answer, 400, 'authorization_pending');
    need(device.answer !== 'denied', 400, 'authorization_declined');
    device.code = random();
    return this.issue(device.answer, device.scopes);
  }
}
