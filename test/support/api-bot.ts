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

const MODES = [{ mode: 'in the main thread', isolate: false }];

/**
 * Runs a suite of the handler API in each place where a handler can run. `start` takes one setup function or several
 * by name, each alone or as `{ setup, priority, only }`, and the test bot's options.
 */
export function describeApi(title, suite) {
  describe.each(MODES)(`${title}, $mode`, ({ isolate }) => {
    suite(async (setups, options = {}) => {
      const directory = tempFolder();
      onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
      const handlers = Object.entries(typeof setups === 'function' ? { subject: setups } : setups).map(
        ([name, given]) => {
          const { setup, priority, only } = typeof given === 'function' ? { setup: given } : given;
          writeFiles(directory, { [`${name}.js`]: handlerSource(name, setup, priority) });
          return { use: `./${name}.js`, isolate, ...(only && { only }) };
        },
      );
      const chat = await testBot({ ...options, directory, handlers: [...handlers, ...(options.handlers ?? [])] });
      return Object.assign(chat, {
        rewrite: (name, setup) => writeFiles(directory, { [`${name}.js`]: handlerSource(name, setup) }),
      });
    });
  });
}
