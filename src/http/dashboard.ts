import type { IncomingMessage, ServerResponse } from 'node:http';
import { ConfigError } from '../config/faults.js';
import { describeError } from '../dispatch/owner.js';
import { answer, decoded, json, Rejection, requireMethod } from './answers.js';
import { pageFile } from './assets.js';
import type { Guard } from './guard.js';
import { Inspector } from './inspector/inspector.js';
import type { Meter } from './meter.js';
import { Overseer } from './overview.js';
import type { Sampler } from './sampler.js';
import type { Subject } from './subject.js';

const RELOAD = /^\/api\/handlers\/([^/]+)\/reload$/;

/** Serves the page, and under `/api/` its data and actions. */
export class Dashboard {
  readonly #overseer: Overseer;
  readonly #inspector: Inspector;

  constructor(
    private readonly subject: Subject,
    private readonly guard: Guard,
    meter: Meter,
    sampler: Sampler,
  ) {
    this.#overseer = new Overseer(subject, meter, sampler);
    this.#inspector = new Inspector(subject, meter);
  }

  async serve(request: IncomingMessage, response: ServerResponse, path: string): Promise<void> {
    if (path.startsWith('/api/')) return this.#api(request, response, path);
    const file = path.endsWith('.html') ? undefined : await pageFile(path === '/' ? 'index.html' : path.slice(1));
    if (file === undefined) throw new Rejection(404);
    requireMethod(request.method, ['GET']);
    // A browser cannot send the token when it navigates, so the refusal's body is the page that asks for it.
    const refusal = path === '/' ? this.guard.refusal(request) : undefined;
    answer(response, refusal?.status ?? 200, file, refusal?.headers);
  }

  async #api(request: IncomingMessage, response: ServerResponse, path: string): Promise<void> {
    this.guard.require(request);
    const [, handler] = RELOAD.exec(path) ?? [];
    if (handler === undefined && path !== '/api/overview' && path !== '/api/inspector') throw new Rejection(404);
    requireMethod(request.method, [handler === undefined ? 'GET' : 'POST']);
    if (handler !== undefined) await this.#reload(decoded(handler), response);
    else if (path === '/api/overview') answer(response, 200, json(await this.#overseer.overview()));
    else this.#inspector.watch(response, () => this.guard.bearsToken(request));
  }

  async #reload(handler: string, response: ServerResponse): Promise<void> {
    const { daemon, handlers, environment, secrets, phase } = this.subject;
    if (phase() !== 'running') throw new Rejection(503);
    if (handlers.settingsOf(handler) === undefined) throw new Rejection(404);
    environment.log.info({ handler }, 'reloading from the dashboard');
    try {
      await daemon.reload(handler);
      answer(response, 200, json({ faults: [] }));
    } catch (error) {
      const faults = error instanceof ConfigError ? error.faults : [describeError(error)];
      for (const fault of faults) environment.log.error({ handler }, `reload failed: ${fault}`);
      answer(response, 422, json({ faults: faults.map((fault) => secrets.mask(fault)) }));
    }
  }
}
