import { findLinks, foldText, type MessagePacket, UsageError } from 'natterd';

const VARIABLE = /[$＄][(（]\s*([^\s()（）]{1,30})\s*([)）]?)/g;
/** Nightbot's arguments are optional, so each has a default here. */
const EQUIVALENTS = new Map([
  ['user', '%USER%'],
  ['touser', '%ARG1=%USER%%'],
  ['query', '%ARGS=%'],
  ['querystring', '%ARGS=%'],
  ['count', '%COUNT%'],
  ['channel', '%CHANNEL%'],
  ...Array.from('123456789', (digit) => [digit, `%ARG${digit}=%`] as const),
]);
const UNSUPPORTED = `channelid chatid command countdown countup customapi djkhaled eval lastfm leagueoflegends provider
  rainwave steam teamfighttactics time tweet twitch urlfetch userid userlevel weather xbl`.split(/\s+/);
const SUPPORTED = '$(user), $(touser), $(query), $(count), $(channel), $(1) to $(9), and in a link $(querystring)';

/**
 * Rewrites Nightbot's variables and its `/me` in our spelling. Throws for one of its variables that has no equivalent.
 * Any other `$(…)` may be meant as text, such as a line of shell, and the note then says that it is.
 */
export function fromNightbot(typed: MessagePacket): { response: MessagePacket; note: string } {
  const outsideLinks = typed.text.split(/\s+/).filter((word) => findLinks(word).length === 0);
  if (outsideLinks.some((word) => foldText(word).includes('$(querystring'))) {
    throw new UsageError('$(querystring) works only in a link. Elsewhere, write $(query)');
  }
  let unknown = /\$\{[\w.:]{1,30}\}/.exec(typed.text)?.[0];
  const response = typed.replace(VARIABLE, (whole, written = '', closed) => {
    const name = foldText(written);
    const equivalent = EQUIVALENTS.get(name);
    if (equivalent && closed) return equivalent;
    if (equivalent || UNSUPPORTED.includes(name)) {
      throw new UsageError(`I cannot fill in $(${name}${closed ? '' : ' …'}), only ${SUPPORTED}`);
    }
    unknown ??= `$(${written}${closed ? '' : ' …'})`;
    return whole;
  });
  const action = /^\/me\s+/i.exec(response.text)?.[0];
  return {
    response: action ? response.slice(action.length).with({ action: true }) : response,
    note: unknown ? ` ${unknown} is no variable, and stays as typed.` : '',
  };
}
