import type { IrcModeChange } from 'natterd';
import { asciiLower, isChannelName } from '../connection/line.js';

const RFC1459: Readonly<Record<string, string>> = { '[': '{', ']': '}', '\\': '|', '~': '^' };
/** Names that no case mapping changes, which most are. */
const FOLDED = /^[#\da-z_-]*$/;
const foldOne = (character: string): string => RFC1459[character] ?? character.toLowerCase();

/** The server's rules, from its 005 lines. Until they come, those of RFC 1459 hold. */
export class ISupport {
  readonly #tokens = new Map<string, string>();
  #upperCase: RegExp | undefined = /[A-Z[\]\\~]/g;
  #channelTypes = '#&';
  /** The modes that members can have, highest first, and the symbol of each. */
  memberModes = 'ov';
  memberSymbols = '@+';

  learn(tokens: readonly string[]): void {
    for (const token of tokens) {
      const [, minus, name = '', value = ''] = /^(-?)([^=]*)=?(.*)$/s.exec(token) ?? [];
      if (minus) this.#tokens.delete(name);
      else if (this.#tokens.size < 1000) this.#tokens.set(name, value);
    }
    const mapping = this.get('UTF8MAPPING') ?? this.get('CASEMAPPING') ?? 'rfc1459';
    if (/^rfc(?:7613|8265)$/.test(mapping)) this.#upperCase = undefined;
    else if (mapping === 'rfc1459') this.#upperCase = /[A-Z[\]\\~]/g;
    else this.#upperCase = mapping.includes('strict') ? /[A-Z[\]\\]/g : /[A-Z]/g;
    this.#channelTypes = this.get('CHANTYPES') ?? '#&';
    const [, modes = '', symbols = ''] = /^\((.*)\)(.*)$/.exec(this.get('PREFIX') ?? '(ov)@+') ?? [];
    this.memberModes = modes;
    this.memberSymbols = symbols;
  }

  /** A token's value: empty when it has none, `undefined` when the server did not send it. */
  get(name: string): string | undefined {
    return this.#tokens.get(name);
  }

  number(name: string, otherwise: number): number {
    const value = Number(this.get(name));
    return Number.isInteger(value) && value > 0 ? value : otherwise;
  }

  /** Lower-cases a nick or channel by the server's case mapping, so that equal names compare as equal. */
  fold(name: string): string {
    if (FOLDED.test(name)) return name;
    return this.#upperCase ? name.replace(this.#upperCase, foldOne) : name.normalize().toLowerCase();
  }

  isChannel(name: string): boolean {
    return name !== '' && this.#channelTypes.includes(name.charAt(0));
  }

  isValidChannel(name: string): boolean {
    return this.isChannel(name) && isChannelName(name);
  }

  /** The symbols before a channel in `@#lab`, which limit a message to the members who have one. */
  audienceOf(target: string): string {
    // Some servers deliver such messages without announcing STATUSMSG.
    const symbols = (this.get('STATUSMSG') ?? '') + this.memberSymbols;
    let end = 0;
    while (end < target.length && symbols.includes(target.charAt(end))) end++;
    while (end > 0 && !this.isChannel(target.slice(end))) end--;
    return target.slice(0, end);
  }

  /** Takes `@+ann` apart. */
  readMember(entry: string): { modes: string; rest: string } {
    let modes = '';
    let end = 0;
    for (; end < entry.length && this.memberSymbols.includes(entry.charAt(end)); end++) {
      modes += this.memberModes.charAt(this.memberSymbols.indexOf(entry.charAt(end)));
    }
    return { modes, rest: entry.slice(end) };
  }

  /** Pairs the letters of a MODE line with their parameters. */
  readModes(target: string, letters: string, parameters: readonly string[]): IrcModeChange[] {
    const [lists = '', always = '', whenSet = ''] = (this.get('CHANMODES') ?? 'beI,k,l').split(',');
    const changes: IrcModeChange[] = [];
    let set = true;
    let next = 0;
    for (const mode of letters) {
      if (mode === '+' || mode === '-') {
        set = mode === '+';
        continue;
      }
      const takes = (lists + always + this.memberModes + (set ? whenSet : '')).includes(mode);
      const parameter = takes && this.isChannel(target) ? parameters[next++] : undefined;
      changes.push(parameter === undefined ? { mode, set } : { mode, set, parameter });
    }
    return changes;
  }

  /** The list entry that silences a mask: a quiet or a mute where the server has one, otherwise a ban. */
  muteFor(mask: string): { mode: string; mask: string } {
    if (this.get('CHANMODES')?.split(',')[0]?.includes('q')) return { mode: 'q', mask };
    const [prefix, kinds = ''] = this.get('EXTBAN')?.split(',') ?? [];
    if (prefix === '' && kinds.includes('m')) return { mode: 'b', mask: `m:${mask}` };
    if (prefix === '~' && kinds.includes('q')) return { mode: 'b', mask: `~q:${mask}` };
    return { mode: 'b', mask };
  }

  allowsTag(name: string): boolean {
    const denied = asciiLower(this.get('CLIENTTAGDENY') ?? '').split(',');
    return denied[0] === '*' ? denied.includes(`-${name}`) : !denied.includes(name);
  }
}
