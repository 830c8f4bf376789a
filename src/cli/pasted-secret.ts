const QUOTES = /^["'`“”„‘’]+|["'`“”„‘’]+$/g;
/** The start of a line of `.env`. The name must be a secret's, since a password may have a `=` of its own. */
const ASSIGNMENT = /^(?:export\s+)?\w*(?:token|secret|password|client_id)\w*\s*=\s*(?=[^=\s])/i;

const unquoted = (text: string): string => text.trim().replace(QUOTES, '').trim();

/** A token without the spaces, quotes and `NAME=` that were copied along with it. */
export function bareToken(text: string): string {
  return unquoted(unquoted(text).replace(ASSIGNMENT, ''));
}

/** What seems to have been copied along with a secret, in words that show none of it. */
export function strayPart(secret: string): string | undefined {
  const text = secret.trim();
  if (ASSIGNMENT.test(text)) return 'a name and = before it';
  return text.match(QUOTES)?.length === 2 ? 'quotes around it' : undefined;
}
