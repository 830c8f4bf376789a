// `npm start`. The daemon runs in this same process, so that it has the terminal and gets the signals.
import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { CLI, ROOT, say } from './project.mjs';
import { setUp } from './setup.mjs';

if (!setUp({ tools: false })) process.exit(1);
process.chdir(ROOT);
const decided = process.argv.slice(2).some((word) => /^(?:-[chv]|--config|--help|--version|init$)/.test(word));
if (!decided && !existsSync('config.json')) {
  say('There is no config.json, so this runs config.example.json. Copy it to config.json to make it your own.');
  process.argv.push('--config', 'config.example.json');
}
await import(pathToFileURL(CLI).href);
