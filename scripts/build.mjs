// Builds dist: the daemon, each browser page, and the pages' assets. With --check it only checks the types.
import { compile, typecheck } from './project.mjs';

process.exitCode = (process.argv.includes('--check') ? typecheck() : compile()) ? 0 : 1;
