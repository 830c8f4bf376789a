import { asciiLower } from './line.js';

/** The words that follow a login command. All but IDENTIFY put the account first; IDENTIFY's order varies. */
const LOGIN = /(?:^|[ :])(IDENTIFY|ID|AUTH|LOGIN|OPER|PASS|GHOST|REGAIN|RECOVER|RELEASE) +(.+)/i;

/** The passwords in a command of `onConnect`. `names` are the bot's nicks, which must stay readable in chat. */
export function passwordsIn(line: string, names: readonly string[]): string[] {
  const [, command = '', rest = ''] = LOGIN.exec(line) ?? [];
  const words = rest
    .replace(/(^| ):/, '$1')
    .split(' ')
    .filter(Boolean);
  const candidates = words.length > 1 && !/^id/i.test(command) ? words.slice(1) : words;
  const open = ['$nick', ...names].map(asciiLower);
  return candidates.filter((word) => !open.includes(asciiLower(word)));
}
