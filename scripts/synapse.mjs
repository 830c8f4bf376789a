// The Matrix homeserver that the tests run against. It comes from PyPI, into a virtual environment in the user's cache.
import { join } from 'node:path';
import { CACHE, findPython, providePython } from './python.mjs';

const VERSION = '1.160.0';
const FOLDER = join(CACHE, `synapse-${VERSION}`);

/** The Python that has Synapse, or `undefined` if it is not installed. */
export function findSynapse() {
  return findPython(FOLDER);
}

/** Installs Synapse unless it is there, and tells whether it is now. */
export function provideSynapse() {
  return providePython(FOLDER, [`matrix-synapse==${VERSION}`]) !== undefined;
}
