import type { Json } from '../../api/common-types.js';
import { AdapterError, type AdapterErrorCode } from '../../api/errors.js';
import { describeError } from '../../log/describe-error.js';
import type { SharedDatabase } from '../../store/index.js';
import { within } from '../../time/deadline.js';
import type { Membership } from '../membership/membership.js';
import type { Request } from './requests.js';

const CALL = 'cluster:call';
const ANSWER = 'cluster:answer';
/** An action may queue behind a platform's rate limit. A dead node is noticed much sooner, by its lease. */
const TIMEOUT = 60_000;
const MOST_PENDING = 10_000;

type Call = { to: string; id: number; request: Request };
type Answer = { to: string; id: number; value?: Json; error?: { code: AdapterErrorCode; message: string } };
type PendingCall = { to: string; resolve(value: unknown): void; reject(error: AdapterError): void };

const asJson = (value: object): Json => JSON.parse(JSON.stringify(value)) as Json;

/** Requests from one node to another. Each runs at most once, and fails with an `AdapterError`. */
export class Rpc {
  readonly #pending = new Map<number, PendingCall>();
  #count = 0;

  constructor(
    private readonly shared: SharedDatabase,
    private readonly membership: Membership,
    serve: (request: Request) => Promise<unknown>,
  ) {
    const { bus, node } = shared;
    bus.subscribe<Call>(CALL, ({ to, id, request }, from) => {
      if (to !== membership.lease) return;
      const answer = (result: object): Promise<void> => bus.publish(ANSWER, asJson({ to: from, id, ...result }));
      serve(request)
        .then((value) => answer({ value }))
        .catch((error: unknown) => {
          const code = error instanceof AdapterError ? error.code : 'invalid';
          return answer({ error: { code, message: describeError(error) } });
        })
        // Without an answer, the caller times out.
        .catch(() => {});
    });
    bus.subscribe<Answer>(ANSWER, ({ to, id, value, error }) => {
      const pending = to === node ? this.#pending.get(id) : undefined;
      if (error) pending?.reject(new AdapterError(error.code, error.message));
      else pending?.resolve(value);
    });
    bus.listener.on('lost', () => this.failPending('the connection to the database broke before the answer came'));
  }

  /** `to` is a member's id. */
  async call<T>(to: string, request: Request): Promise<T> {
    const { bus } = this.shared;
    if (this.#pending.size >= MOST_PENDING)
      throw new AdapterError('timeout', `${MOST_PENDING} calls wait for other nodes`);
    if (bus.listener.failure || this.membership.lease === undefined) {
      throw new AdapterError('disconnected', 'this node has lost the database, and so the other nodes');
    }
    const id = ++this.#count;
    const answer = new Promise<T>((resolve, reject) => {
      this.#pending.set(id, { to, resolve, reject });
      bus.publish(CALL, asJson({ to, id, request } satisfies Call)).catch((cause: unknown) => {
        reject(new AdapterError('disconnected', describeError(cause), { cause }));
      });
    });
    const answered = await within(TIMEOUT, answer);
    this.#pending.delete(id);
    if (answered) return answer;
    throw new AdapterError('timeout', `another node did not answer in ${TIMEOUT} ms`);
  }

  /** Fails the calls that wait for an answer, but for those to the members in `except`. */
  failPending(reason: string, except: readonly { id: string }[] = []): void {
    for (const { to, reject } of this.#pending.values()) {
      if (!except.some(({ id }) => id === to)) reject(new AdapterError('disconnected', reason));
    }
  }
}
