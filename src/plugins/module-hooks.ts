import Module from 'node:module';
import { MessageChannel } from 'node:worker_threads';

/** Answers for the modules whose URL holds a marker. Node does all else: linking, cycles, order and evaluation. */
export interface Hooks {
  /** The URL that an import in such a module leads to. */
  resolve(specifier: string, parentURL: string): string;
  /** The text of such a module. */
  load(url: string): string;
}

type Request = { id: number; hook: keyof Hooks; args: [string, string] };

/** Older releases of Node run hooks only in a thread of their own. This is its code: it asks the plugin's thread. */
const FORWARDER = `
const waiting = new Map();
let port, marker, last = 0;
const ask = (hook, ...args) => new Promise((resolve, reject) => {
  waiting.set(++last, { resolve, reject });
  port.postMessage({ id: last, hook, args });
});
export function initialize(data) {
  ({ port, marker } = data);
  port.on('message', ({ id, value, error }) => {
    if (error) waiting.get(id).reject(Object.assign(new Error(), error));
    else waiting.get(id).resolve(value);
    waiting.delete(id);
  });
}
export const resolve = async (specifier, context, next) => context.parentURL?.includes(marker)
  ? { url: await ask('resolve', specifier, context.parentURL), importAttributes: {}, shortCircuit: true }
  : next(specifier, context);
export const load = async (url, context, next) => url.includes(marker)
  ? { source: await ask('load', url), format: 'module', shortCircuit: true }
  : next(url, context);`;

export function installHooks(marker: string, hooks: Hooks): void {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  // Node 20 lacks `registerHooks`, and later releases deprecate `register`.
  if (major * 1000 + minor >= 24_013) {
    type Next = (...args: unknown[]) => unknown;
    (Module as unknown as { registerHooks(hooks: object): void }).registerHooks({
      resolve: (specifier: string, context: { parentURL?: string }, next: Next) =>
        context.parentURL?.includes(marker)
          ? { url: hooks.resolve(specifier, context.parentURL), importAttributes: {}, shortCircuit: true }
          : next(specifier, context),
      load: (url: string, context: object, next: Next) =>
        url.includes(marker) ? { source: hooks.load(url), format: 'module', shortCircuit: true } : next(url, context),
    });
    return;
  }
  const { port1, port2 } = new MessageChannel();
  port1.on('message', ({ id, hook, args }: Request) => {
    try {
      port1.postMessage({ id, value: hooks[hook](...args) });
    } catch (error) {
      port1.postMessage({ id, error: { ...(error as Error), message: (error as Error).message } });
    }
  });
  port1.unref();
  const url = `data:text/javascript,${encodeURIComponent(FORWARDER)}`;
  Module.register(url, { data: { port: port2, marker }, transferList: [port2] });
}
