import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { entriesOf } from './json-values.js';

/** Secret wherever they stand in a name: `TOKEN_ANN`, `clientSecret`. */
const ANYWHERE = /(?:token|secret|password|passwd|passphrase|apikey)s?\d*$/;
/** Secret as a name's last word: `apiKey`, but not `keyPrefix`. */
const AT_THE_END = /^(?:keys?|pass|pwd|authorization|credential)$/;
/** A last word that makes it a fact about a secret: `tokenFile`. */
const ABOUT =
  /^(?:file|path|dir|url|uri|endpoint|name|type|header|prefix|length|limit|count|ttl|expires|channel|role)$/;
const OPEN_KEYS = /^(?:public|sort|cache|primary)$/;

const URL_PASSWORD = /\b[a-z][a-z0-9+.-]{0,30}:\/\/[^\s/:]*:([^\s/]+)@/gi;
const URL_PARAMETER = /[?&]([\w-]+)=([^\s&#]+)/g;

/** Whether the name of a key or a variable says that its value is secret. */
function isSecretName(name: string): boolean {
  if (!/^[\w.-]+$/.test(name)) return false;
  const words = name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .split(/[ _.-]+/)
    .filter((word) => !/^\d*$/.test(word));
  const last = words.at(-1) ?? '';
  if (AT_THE_END.test(last)) return !OPEN_KEYS.test(words.at(-2) ?? '');
  return !ABOUT.test(last) && words.some((word) => ANYWHERE.test(word));
}

/** A token in base64 can start with a slash, so the look of a path alone is not enough. */
function isFilePath(text: string, directory: string): boolean {
  if (/^[^\n]+\.(?:pem|key|crt|p12|pfx)$/.test(text) && /[\\/]|\.pem$/.test(text)) return true;
  return /\w/.test(text) && /[\\/.]/.test(text) && existsSync(resolve(directory, text));
}

function urlSecrets(text: string): string[] {
  if (!text.includes('://')) return [];
  return [
    ...[...text.matchAll(URL_PASSWORD)].map(([, password]) => password as string),
    ...[...text.matchAll(URL_PARAMETER)].flatMap(([, name, value]) =>
      isSecretName(name as string) ? [value as string] : [],
    ),
  ].flatMap((secret) => {
    try {
      return [secret, decodeURIComponent(secret)];
    } catch {
      return [secret];
    }
  });
}

/** The secrets in a value: all that stands under a secret-like key, but for file paths, and the passwords in URLs. */
export function secretsIn(root: unknown, directory: string): string[] {
  const open = new Set<unknown>();

  /** `under` is the secret-like key above this value, if there is one. */
  function visit(value: unknown, under: string | undefined): string[] {
    // A number under `maxTokens` is a count.
    if (typeof value === 'number') return under && value > 999 && !/s$/i.test(under) ? [String(value)] : [];
    if (typeof value === 'string') {
      if (!under || /^(?:true|false|\$\{\w+\})?$/.test(value) || isFilePath(value, directory)) return urlSecrets(value);
      return [value, value.replace(/^(?:Bearer|Basic|Bot|Token) +/i, ''), ...urlSecrets(value)];
    }
    if (open.has(value)) return [];
    open.add(value);
    const found = entriesOf(value).flatMap(([key, item]) =>
      visit(item, typeof key === 'string' && isSecretName(key) ? key : under),
    );
    open.delete(value);
    return found;
  }
  return visit(root, undefined);
}
