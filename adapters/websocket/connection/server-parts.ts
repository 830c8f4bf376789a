import type { Uploads } from '../inbound/uploads.js';
import type { Chat } from '../state/chat.js';
import type { Presence } from '../state/presence.js';
import type { Logins } from './login.js';

/** The parts of the server that every connection uses. */
export interface ServerParts {
  readonly chat: Chat;
  readonly presence: Presence;
  readonly logins: Logins;
  readonly uploads: Uploads;
}
