import type { Uploads } from '../inbound/uploads.js';
import type { ChannelMembers } from '../state/channel-members.js';
import type { Chat } from '../state/chat.js';
import type { Logins } from './login.js';

/** The parts of the server that every connection uses. */
export interface ServerDependencies {
  readonly chat: Chat;
  readonly presence: ChannelMembers;
  readonly logins: Logins;
  readonly uploads: Uploads;
}
