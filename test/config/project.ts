import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { ConfigError, loadSettings } from '../../src/config/index.js';
import { tempFolder, writeFiles } from '../support/daemon.js';

/** A folder with these files that lasts for one test. */
export function project(files = {}) {
  const dir = tempFolder();
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(dir, { recursive: true, force: true });
  });
  const write = (more) => writeFiles(dir, more);
  write(files);
  const path = (name) => join(dir, name);
  const load = (options?) => loadSettings(path('config.json'), options);
  /** The faults of a promise that must reject, with paths from the folder. */
  const faults = (work = load()) =>
    work.then(
      () => Promise.reject(new Error('The config was accepted')),
      (error) =>
        error instanceof ConfigError
          ? error.faults.map((fault) => fault.replaceAll(`${dir}/`, ''))
          : Promise.reject(error),
    );
  return { dir, path, write, load, faults };
}

/** An adapter whose schema has one key of each kind, written with a plain `z.object`. */
export const ADAPTER = `
import { defineAdapter, durationSchema, z } from 'natterd';
export default defineAdapter({
  type: 'chat',
  config: z.object({
    host: z.string(),
    port: z.number().int().max(65535).default(1),
    tls: z.boolean().default(false),
    token: z.string().min(1).optional(),
    guilds: z.array(z.string()).default([]),
    channels: z.array(z.union([z.string(), z.object({ name: z.string(), key: z.string() })])).default([]),
    pace: z.union([z.literal(false), z.object({ burst: z.number(), every: durationSchema })]).optional(),
  }),
  claims: {
    check: (key) => (key.startsWith('nick:') ? 'a nick proves nothing; write account:NAME' : undefined),
    normalize: (key) => key.toLowerCase(),
  },
  listed: (config) => config.guilds,
  normalize: (target) => target.toLowerCase(),
  connect: () => ({ send() {}, close() {} }),
});`;

/** The text of a handler's file. */
export const handler = (name, schema = 'undefined') =>
  `import { defineHandler, z } from 'natterd';\nexport default defineHandler({ name: '${name}', config: ${schema}, setup() {} });`;
