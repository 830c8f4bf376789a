/** What a typed line asks for. */
export type Line = { text: string; action: boolean; private: boolean } | { refusal: string };

const PRIVATE_COMMANDS = ['msg', 'm', 'w', 'whisper', 'dm', 'pm', 'query', 'privmsg'];

/** A slash and a word open the line. A path such as `/usr/bin` has a second slash in that word. */
export function isSlashCommand(typed: string): boolean {
  return /^\s*[/／]\p{L}[^\s/]*(?:\s|$)/u.test(typed);
}

/** Reads `/me` and `/msg`. Any other slash command is held back, since it was not meant for the channel. */
export function readLine(typed: string, { bot, prefix }: { bot: string; prefix: string }): Line {
  // As in an IRC client, two slashes before a word stand for one. A pasted `// comment` keeps both.
  const escaped = /^\/\/\p{L}/u.test(typed);
  if (!isSlashCommand(typed)) return { text: escaped ? typed.slice(1) : typed, action: false, private: false };
  const [, word = '', rest = ''] = /^\s*.(\S+)\s*(.*)$/su.exec(typed) ?? [];
  const name = word.toLowerCase();
  if (name === 'me')
    return rest ? { text: rest, action: true, private: false } : { refusal: 'Write /me and what you do.' };
  if (!PRIVATE_COMMANDS.includes(name)) {
    const shown = word.slice(0, 40);
    return {
      refusal: `Not sent: there is no /${shown}. Try ${prefix}help, or double the slash to say it.`,
    };
  }
  const addressed = rest.replace(/^@/, '');
  const toBot = addressed.slice(0, bot.length).toLowerCase() === bot.toLowerCase();
  const text = toBot ? /^[:,]?\s+(.+)$/s.exec(addressed.slice(bot.length))?.[1] : undefined;
  if (text !== undefined) return { text, action: false, private: true };
  return { refusal: `Not sent: only the bot gets private messages here. Write /msg ${bot} and your text.` };
}
