import { PermissionsBitField } from 'discord.js';
import type { Permission } from '../state/permissions.js';

/** What the bot needs in order to chat, with cards and files. */
export const CHAT_PERMISSIONS: readonly Permission[] = [
  'ViewChannel',
  'SendMessages',
  'SendMessagesInThreads',
  'ReadMessageHistory',
  'EmbedLinks',
  'AttachFiles',
];

export function inviteLink(applicationId: string | undefined, permissions: readonly Permission[]): string {
  const bits = PermissionsBitField.resolve(permissions);
  return `https://discord.com/oauth2/authorize?client_id=${applicationId}&scope=bot+applications.commands&permissions=${bits}`;
}
