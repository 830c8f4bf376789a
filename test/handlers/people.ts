import type { TestBot, TestBotOptions, TestUser } from 'natterd/testing';
import { testBot } from '../support/api-bot.js';

/** A bot on two platforms, which stops with the test. */
export function twoPlatforms(options: TestBotOptions): Promise<TestBot> {
  return testBot({ adapters: { irc: { channels: ['#lab', '#staff'] }, web: { channels: ['lobby'] } }, ...options });
}

export async function codeFor(user: TestUser): Promise<string> {
  const [reply = ''] = await user.whisper('!link');
  const code = /!link (\S{14})/.exec(reply)?.[1];
  if (!code) throw new Error(`No code in: ${reply}`);
  return code;
}

/** Needs the handler `identity`. */
export async function link(one: TestUser, other: TestUser): Promise<string[]> {
  return other.whisper(`!link ${await codeFor(one)}`);
}
