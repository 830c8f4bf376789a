import { StoreError } from '../../api/errors.js';

const URL_PARTS = /^(postgres(?:ql)?:\/\/)(?:([^/?#]*)@)?((?:\[[^\]]*\]|[^/?#@:]*)(?::\d*)?)(\/[^?#@]*)?(\?[^#]*)?$/i;

const MENDS: readonly [RegExp, string][] = [
  [/^28/, 'Check the user and the password in "store"'],
  [/^3D000$/, 'Create the database, or correct its name in "store"'],
  [/^42501$/, 'Let this user own the database, or a schema named natterd in it'],
  [/^53100$/, 'Make room on the disk of the server'],
];

/** By the text of the error, since these have no state of their own. */
const TLS_MENDS: readonly [RegExp, string][] = [
  [/pg_hba\.conf.*(?:no encryption|SSL off)/, 'Add ?sslmode=verify-full to "store", or admit this user in pg_hba.conf'],
  [/does not support SSL/, 'Turn on ssl in the server, or remove sslmode from "store"'],
  [/^ENOENT.* open |^EACCES.* open /, 'Give the absolute path of a file that this user may read'],
  [/altnames/, 'Write the host that the certificate names in "store"'],
  [/self.signed|unable to (?:get|verify)/, 'Name the file of its certificate authority with sslrootcert in "store"'],
];

/** The SQLSTATE of an error that the server sent. */
export function sqlState(error: unknown): string | undefined {
  const { code, severity } = (error ?? {}) as { code?: string; severity?: string };
  return severity === undefined ? undefined : code;
}

/** A PostgreSQL URL, which keeps its password out of errors. */
export class DatabaseUrl {
  /** The URL without password and parameters. */
  readonly name: string;
  readonly #url: string;

  constructor(url: string) {
    const [whole, scheme, login, host, path, query] = URL_PARTS.exec(url) ?? [];
    // An "@" in another part means that a bare "/", "?" or "#" has cut the password in two.
    if (whole === undefined || (query?.includes('@') && path === undefined)) {
      const form = 'postgres://user:password@host:5432/database';
      throw new StoreError('invalid', `"store" is not a valid URL. Write ${form}, with the password percent-encoded`);
    }
    this.name = `${scheme}${login ? `${login.split(':')[0]}@` : ''}${host}${path ?? ''}`;
    this.#url = url;
  }

  reveal(): string {
    return this.#url;
  }

  /** The driver's error is not kept as the cause, since it may hold the URL or the whole client. */
  explain(error: unknown): StoreError {
    if (error instanceof StoreError) return error;
    const { message, code } = (error ?? {}) as { message?: string; code?: string };
    const state = sqlState(error) ?? '';
    const [, mend = 'Check that PostgreSQL runs and can be reached'] =
      TLS_MENDS.find(([text]) => text.test(message ?? '')) ?? MENDS.find(([states]) => states.test(state)) ?? [];
    return new StoreError('unavailable', `The store ${this.name} cannot be used (${message || code}). ${mend}`);
  }
}
