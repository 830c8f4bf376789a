import type { ErrorCode } from '../page/frames.js';

/** Thrown while serving a frame. The client gets it as an `error` frame. */
export class RequestError extends Error {
  override readonly name = 'Refusal';
  constructor(
    readonly code: ErrorCode,
    detail: string,
    readonly retryAfter?: number,
  ) {
    super(detail);
  }
}
