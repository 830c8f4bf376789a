import { setTimeout as sleep } from 'node:timers/promises';
import { type Logger, LogLevel, WebClient, type WebClientOptions } from '@slack/web-api';
import type { Context } from '../config.js';
import { explain } from './errors.js';

/** Makes a request with the bot's token. It rejects with an `AdapterError`. */
export type Call = <Answer>(request: (web: WebClient) => Promise<Answer>) => Promise<Answer>;

const LONGEST_WAIT = 5000;

/** The clients' own lines can hold whole messages, and what matters in them also comes as an error. */
export const quietLogger: Logger = {
  debug() {},
  info() {},
  warn() {},
  error() {},
  setName() {},
  setLevel() {},
  getLevel: () => LogLevel.ERROR,
};

/** Left to itself, the client has no time-out, and repeats any request for half an hour, posts included. */
export function clientOptions({ config, signal }: Pick<Context, 'config' | 'signal'>): WebClientOptions {
  return {
    slackApiUrl: config.api,
    logger: quietLogger,
    retryConfig: { retries: 0 },
    rejectRateLimitedCalls: true,
    allowAbsoluteUrls: false,
    timeout: config.requestTimeout,
    async fetch(url, init) {
      signal.throwIfAborted();
      const request = new AbortController();
      const abort = (): void => request.abort(new Error('no answer in time'));
      for (const source of [signal, init?.signal]) source?.addEventListener('abort', abort);
      try {
        return await fetch(url, { ...(init as RequestInit), signal: request.signal });
      } finally {
        signal.removeEventListener('abort', abort);
      }
    },
  };
}

/** A short rate limit is waited out once. A token that has stopped working ends the connection. */
export function openWebApi(context: Pick<Context, 'config' | 'signal' | 'lost'>): { web: WebClient; call: Call } {
  const web = new WebClient(context.config.botToken, clientOptions(context));
  const call: Call = async (request) => {
    for (let first = true; ; first = false) {
      try {
        return await request(web);
      } catch (cause) {
        const error = explain(cause, 'botToken');
        if (error.code === 'fatal') context.lost(error);
        if (!first || error.retryAfter === undefined || error.retryAfter > LONGEST_WAIT) throw error;
        await sleep(error.retryAfter, undefined, { signal: context.signal }).catch(() => {});
      }
    }
  };
  return { web, call };
}
