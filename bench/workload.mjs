// The work that every subject gets.

/** Commands are `!cmd0` to `!cmd<COMMANDS - 1>`. Each answers with its number and its argument. */
export const COMMANDS = Number(process.env.BENCH_COMMANDS ?? 50);
export const answer = (number, text) => `${number}: ${text}`;

export const PATTERNS = [
  /\bbug (\d+)/i,
  /\bticket #(\d+)/i,
  /\bRFC ?(\d{3,4})\b/,
  /\bCVE-\d{4}-\d+/,
  /^good (?:morning|night)\b/i,
  /\bthank(?:s| you),? bot\b/i,
  /\bship it\b/i,
  /youtu\.be\/([\w-]+)/,
  /\b(\d+) ?°F\b/,
  /^s\/(.+)\/(.*)\/$/,
];

/** For each pattern, a line that is its match and no other's. */
export const MATCHES = [
  'bug 12',
  'ticket #7',
  'RFC 1459',
  'CVE-2024-1',
  'good night',
  'thanks bot',
  'ship it',
  'youtu.be/abc',
  '70 °F',
  's/a/b/',
];

/** None of these matches a pattern, so each is tried against all ten. */
export const CHATTER = [
  'morning all',
  'has anyone tried the new build on arm yet?',
  'lol',
  '@bob can you look at this when you have a minute',
  'I think the cache is stale again, let me check',
  'see https://example.org/docs/install#linux for the steps',
  'works for me :)',
  'no, the other one',
  'brb, coffee ☕',
  'that was fixed in 2.14.1, you need to upgrade',
  'the meeting moved to 15:30 tomorrow',
  'haha yes exactly 😂',
  'did you restart it after changing the config?',
  'try `npm ci` instead, it ignores what is in node_modules',
  'ok',
  'honestly I would just rewrite that part, it has been patched so often that nobody knows what it is meant to do',
  'example.com is down for me too',
  'Grüße aus Köln',
  'what does the log say?',
  'thanks, that did it',
  'same here',
  'is there a reason we still support that version?',
  'yep',
];
const ARGUMENTS = ['tea', 'the quick brown fox', 'berlin', 'how do I reset my password', 'x'];

/** 100 lines, of which every tenth is a command, with the replies that they must get. */
export function batch(seed, commands) {
  const lines = [];
  const replies = [];
  for (let index = seed * 100; lines.length < 100; index++) {
    if (index % 10 < 9) lines.push(CHATTER[(index * 7) % CHATTER.length]);
    else {
      const [number, text] = [
        (Math.floor(index / 10) * 37) % commands,
        `${ARGUMENTS[replies.length % ARGUMENTS.length]} ${index}`,
      ];
      lines.push(`!cmd${number} ${text}`);
      replies.push(answer(number, text));
    }
  }
  return { lines, replies };
}
