#!/usr/bin/env node
import { exit } from './cli/exit.js';
import { main } from './cli/main.js';

await exit(await main(process.argv.slice(2)));
