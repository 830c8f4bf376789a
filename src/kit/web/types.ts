import type { Socket } from 'node:net';
import type { Duration } from '../../api/common-types.js';

export interface PublicFetchOptions {
  /** Host names, addresses and ranges such as `10.1.0.0/16` that may be reached although they are not public. */
  allow?: readonly string[];
  /** Sent to each host on the way, so put no secret here. */
  headers?: Record<string, string>;
  /** Of the unpacked body. Default 1 MiB. */
  maxBytes?: number;
  /** Give the start of a larger body, and no error. */
  truncate?: boolean;
  /** Read the body only if its media type matches. */
  types?: RegExp;
  /** Default 5. */
  maxRedirects?: number;
  /** For all of it, redirects included. Default 10 s. */
  timeout?: Duration;
  signal?: AbortSignal;
  /** Replaces DNS, for a test. */
  resolve?(host: string): Promise<readonly string[]>;
  /** Replaces the TCP connection to one of the checked addresses, for a test. */
  connect?(addresses: readonly string[], port: number): Socket;
}

export interface PublicResponse {
  /** After redirects. */
  readonly url: string;
  readonly status: number;
  readonly headers: Headers;
  /** The body, decoded by the charset that its header or its own start names. */
  readonly text: string;
}
