import type { InlineKeyboardMarkup, MessageEntity, ResponseParameters } from 'grammy/types';

// The rules are those of https://core.telegram.org/bots/api, and the errors are worded as the official server's.

export class Refusal extends Error {
  constructor(
    readonly status: number,
    description: string,
    readonly parameters?: ResponseParameters,
  ) {
    super(description);
  }
}

export function check(condition: unknown, fault: string): asserts condition {
  if (!condition) throw new Refusal(400, `Bad Request: ${fault}`);
}

/** The first of the 73 that a bot may use. None has a variation selector. */
export const REACTIONS = ['👍', '👎', '❤', '🔥', '🥰', '👏', '😁', '🤔', '🤯', '😱', '🤬', '😢', '🎉'];

const isPublicUrl = (url: string): boolean => URL.parse(url)?.hostname.includes('.') === true;
const overlap = (one: MessageEntity, other: MessageEntity): boolean =>
  one.offset < other.offset + other.length && other.offset < one.offset + one.length;

/** The entities that Telegram finds by itself, in anyone's text. */
function detect(text: string, given: MessageEntity[]): MessageEntity[] {
  const patterns = {
    url: /https?:\/\/\S+|\b[a-z\d-]+\.(?:com|org)\b(?:\/\S*)?/g,
    mention: /(?<![\p{L}\d_])@\w{3,32}\b/gu,
    bot_command: /(?<![\w/<>])\/\w{1,64}(?:@\w{3,32})?/g,
  } as const;
  const taken = given.filter(({ type }) => ['code', 'pre', 'text_link', 'text_mention'].includes(type));
  const found: MessageEntity[] = [];
  for (const type of ['url', 'bot_command', 'mention'] as const) {
    for (const match of text.matchAll(patterns[type])) {
      const entity = { type, offset: match.index, length: match[0].length };
      if (![...taken, ...found].some((other) => overlap(entity, other))) found.push(entity);
    }
  }
  return found;
}

/** A text as Telegram keeps it: checked, trimmed, without carriage returns, and with 100 given entities at most. */
export function format(raw: string, given: MessageEntity[], limit: number, knows: (userId: number) => boolean) {
  check(!/\p{Cs}/u.test(raw), 'strings must be encoded in UTF-8');
  const splitsPair = (at: number): boolean => (raw.codePointAt(at - 1) ?? 0) > 0xffff;
  for (const entity of given) {
    const end = entity.offset + entity.length;
    check(entity.offset >= 0 && entity.length > 0 && end <= raw.length, 'entity ends after the end of the text');
    check(!splitsPair(entity.offset) && !splitsPair(end), 'entity ends in a middle of a UTF-16 symbol');
    if (entity.type === 'text_link')
      check(isPublicUrl(entity.url), `entity URL '${entity.url}' is invalid: Wrong HTTP URL`);
    if (entity.type === 'text_mention') check(knows(entity.user.id), 'user not found');
  }
  const text = raw.replaceAll('\r', '').trim();
  check(text.length <= limit, limit === 1024 ? 'message caption is too long' : 'message is too long');
  const cut = raw.length - raw.trimStart().length;
  const entities = given.slice(0, 100).map((entity) => ({ ...entity, offset: Math.max(0, entity.offset - cut) }));
  return { text, entities: [...entities, ...detect(text, entities)].sort((one, other) => one.offset - other.offset) };
}

export function checkKeyboard(markup: InlineKeyboardMarkup | undefined): void {
  const buttons = markup?.inline_keyboard.flat() ?? [];
  check(buttons.length <= 100 && !markup?.inline_keyboard.some((row) => row.length > 8), 'reply markup is too long');
  for (const button of buttons) {
    check([undefined, 'danger', 'success', 'primary'].includes(button.style), 'invalid button style specified');
    if ('url' in button) check(isPublicUrl(button.url), 'BUTTON_URL_INVALID');
    else {
      check('callback_data' in button, 'text buttons are unallowed in the inline keyboard');
      check(button.callback_data && Buffer.byteLength(button.callback_data) <= 64, 'BUTTON_DATA_INVALID');
    }
  }
}
