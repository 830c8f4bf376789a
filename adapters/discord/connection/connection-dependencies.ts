import type { Client } from 'discord.js';
import type { Context } from '../config.js';
import type { UnconfirmedPosts } from '../outbound/unconfirmed-posts.js';
import type { ChannelResolver } from '../state/channels.js';
import type { MemberResolver } from '../state/members.js';
import type { OwnNames } from '../state/own-names.js';
import type { Permissions } from '../state/permissions.js';
import type { RetainedState } from '../state/retained-state.js';
import type { Request } from './rest-requests.js';

/** What the inbound side, the outbound side and the actions of one connection all use. */
export interface Dependencies {
  readonly context: Context;
  readonly client: Client;
  readonly request: Request;
  readonly retained: RetainedState;
  readonly channels: ChannelResolver;
  readonly members: MemberResolver;
  readonly permissions: Permissions;
  readonly ownNames: OwnNames;
  readonly unconfirmed: UnconfirmedPosts;
}
