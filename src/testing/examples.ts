import assert from 'node:assert/strict';
import type { CommandInfo, Example } from '../api/commands.js';
import { parseDuration } from '../time/duration.js';
import { createTestBot, TestBot } from './test-bot.js';
import type { TestBotOptions } from './test-engine.js';
import type { TestUser } from './test-user.js';

/** What is wrong with the outcome of an example, if anything. */
function judge(example: Example, replies: readonly string[], usage: string): string | undefined {
  const got = replies.join('\n');
  if (typeof example === 'string') return got.includes(usage) ? `was refused: ${got}` : undefined;
  const { reply } = example;
  if (typeof reply === 'string' ? got === reply : got.search(reply) >= 0) return undefined;
  const wanted = typeof reply === 'string' ? JSON.stringify(reply) : reply;
  return `should give ${wanted}, but gave ${replies.length > 0 ? JSON.stringify(got) : 'no reply'}`;
}

/** Two examples of one command would otherwise run into its cooldown. */
async function sayAfterCooldown(chat: TestBot, user: TestUser, line: string): Promise<string[]> {
  for (let tries = 1; ; tries++) {
    const replies = await user.say(line);
    const left = parseDuration(/^Wait (.+) before you use \S.* again\.$/.exec(replies.join())?.[1] ?? '');
    // The time is shown rounded, so one wait may fall short.
    if (!left || tries === 4) return replies;
    await chat.advance(left);
  }
}

async function faultsOf(chat: TestBot, { name, aliases, examples }: CommandInfo): Promise<string[]> {
  const ann = chat.user('ann', { role: 'owner' });
  chat.user('bob');
  const faults: string[] = [];
  for (const example of examples) {
    const input = typeof example === 'string' ? example : example.input;
    const line = chat.prefix + input;
    const named = [name, ...aliases].some((word) => `${input.toLowerCase()} `.startsWith(`${word.toLowerCase()} `));
    if (!named) {
      faults.push(`the example '${input}' must begin with '${name}', without the prefix`);
      continue;
    }
    const fault = await sayAfterCooldown(chat, ann, line).then(
      (replies) => judge(example, replies, `Usage: ${chat.prefix}${name}`),
      (error: Error) => `failed: ${error.message}`,
    );
    if (fault) faults.push(`${line} ${fault}`);
  }
  return faults;
}

/**
 * Runs each command's `examples` in order, as the owner `ann` with `bob` in the channel, and gives their number. It
 * rejects with every one that fails, is refused or gets another reply. Given options, it starts a new bot for each
 * command; given a bot that the test has prepared, it uses that for all.
 *
 * @example
 * test('the examples in the help work', () => runExamples({ handlers: [hugs] }));
 */
export async function runExamples(source: TestBot | TestBotOptions): Promise<number> {
  const using = async <T>(work: (chat: TestBot) => T): Promise<Awaited<T>> => {
    if (source instanceof TestBot) return await work(source);
    const chat = await createTestBot(source);
    try {
      return await work(chat);
    } finally {
      await chat.stop();
    }
  };
  const commands = (await using((chat) => chat.commands())).filter(({ examples }) => examples.length > 0);
  assert.ok(commands.length > 0, 'No command has examples, so there is nothing to run');
  const faults: string[] = [];
  for (const command of commands) faults.push(...(await using((chat) => faultsOf(chat, command))));
  assert.ok(faults.length === 0, faults.join('\n'));
  return commands.reduce((total, { examples }) => total + examples.length, 0);
}
