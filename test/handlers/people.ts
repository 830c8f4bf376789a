import { createTestBot, type TestBot, type TestBotOptions, type TestUser } from 'natterd/testing';
import { onTestFinished } from 'vitest';

/** A bot on two platforms, which stops with the test. */
export async function twoPlatforms(options: TestBotOptions): Promise<TestBot> {
  const chat = await createTestBot({
    adapters: { irc: { channels: ['#lab', '#staff'] }, web: { channels: ['lobby'] } },
    ...options,
  });
  onTestFinished(() => chat.stop());
  return chat;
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
