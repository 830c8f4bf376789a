import { readFileSync } from 'node:fs';
import { AdapterError, resolvePath } from 'natterd';

/** The file that `tls.<key>` names. */
export function readPem(directory: string, key: string, file: string | undefined): Buffer | undefined {
  if (file === undefined) return undefined;
  try {
    return readFileSync(resolvePath(directory, file));
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new AdapterError('fatal', `cannot read tls.${key} (${code}): give the path of a PEM file`, { cause });
  }
}
