import { rmSync } from 'node:fs';
import { createTestBot } from 'natterd/testing';
import { describe, onTestFinished } from 'vitest';
import { tempFolder, writeFiles } from './daemon.js';

/** Starts a test bot that stops with the test. */
export async function testBot(options) {
  const chat = await createTestBot(options);
  onTestFinished(() => chat.stop());
  return chat;
}

/** The text of a handler file whose setup is this function. It gets `bot` and natterd's exports, and no closure. */
export function handlerSource(name, setup, priority = 0) {
  return `import * as natterd from 'natterd';
const setup = ${setup};
export default natterd.defineHandler({ name: '${name}', priority: ${priority}, setup: (bot) => setup(bot, natterd) });
`;
}

const MODES = [
  { mode: 'in the main thread', isolate: false },
  { mode: 'isolated', isolate: true },
];

/**
 * Starts a test bot with handlers in files. It takes one setup function or several by name, each alone or as
 * `{ setup, priority, only, except }`, and the test bot's options.
 */
export async function startHandlers(isolate, setups, options = {}) {
  const directory = tempFolder();
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  const write = (name, setup, priority) => {
    const source = handlerSource(name, setup, priority);
    writeFiles(directory, { [`${name}.js`]: source });
  };
  const handlers = Object.entries(typeof setups === 'function' ? { subject: setups } : setups).map(([name, given]) => {
    const { setup, priority, only, except } = typeof given === 'function' ? { setup: given } : given;
    write(name, setup, priority);
    return { use: `./${name}.js`, isolate, ...(only && { only }), ...(except && { except }) };
  });
  handlers.push(...(options.handlers ?? []));
  // One step may start several workers, each of which takes seconds on a busy machine.
  const chat = await testBot({ patience: '50s', ...options, directory, handlers });
  return Object.assign(chat, { rewrite: write });
}

/** Runs a suite of the handler API in each place where a handler can run. Its `start` is `startHandlers`. */
export function describeApi(title, suite) {
  describe.each(MODES)(`${title}, $mode`, ({ isolate }) => {
    suite((setups, options) => startHandlers(isolate, setups, options));
  });
}
