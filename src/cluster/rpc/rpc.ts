import type { Json } from '../../api/basics.js';
import { AdapterError, type AdapterErrorCode } from '../../api/errors.js';
import { describeError } from '../../log/describe-error.js';
import type { Bus } from '../../store/postgres/notifications/bus.js';
import type { Membership } from '../membership/membership.js';

const CALL = 'cluster:call';
const ANSWER = 'cluster:answer';
/** An action may queue behind a platform's rate limit. A dead node is noticed much sooner, by its lease. */
const LONGEST_CALL = 60_000;
const MOST_OPEN = 10_000;

type Call<Request> = { to: string; id: number; request: Request };
type Answer = { to: string; id: number; value?: Json; error?: { code: AdapterErrorCode; message: string } };

interface Open {
  readonly to: string;
  readonly deadline: number;
  resolve(value: unknown): void;
  reject(error: AdapterError): void;
}

/** Requests from one node to another. Each runs at most once, and fails with an `AdapterError`. */
export class Calls<Request> {
  readonly #open = new Map<number, Open>();
  #count = 0;

  constructor(
    private readonly bus: Bus,
    node: string,
    private readonly membership: Membership,
    serve: (request: Request) => Promise<unknown>,
  ) {
    bus.subscribe<Call<Request>>(CALL, ({ to, id, request }, from) => {
      if (to !== membership.term) return;
      const answer = (result: object): Promise<void> => bus.publish(ANSWER, { to: from, id, ...result });
      serve(request)
        .then((value) => answer(JSON.parse(JSON.stringify({ value }))))
        .catch((error: unknown) => {
          const typed = error instanceof AdapterError;
          return answer({ error: { code: typed ? error.code : 'invalid', message: describeError(error) } });
        })
        // Without an answer, the caller runs into its deadline.
        .catch(() => {});
    });
    bus.subscribe<Answer>(ANSWER, ({ to, id, value, error }) => {
      const open = to === node ? this.#take(id) : undefined;
      if (error) open?.reject(new AdapterError(error.code, error.message));
      else open?.resolve(value);
    });
    bus.listener.on('lost', () => this.failAll('the link to the database broke before the answer came'));
  }

  /** `to` is a member's id. */
  ask<T>(to: string, request: Request): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#open.size >= MOST_OPEN) throw new AdapterError('timeout', `${MOST_OPEN} calls wait for other nodes`);
      if (this.bus.listener.failure || this.membership.term === undefined) {
        throw new AdapterError('disconnected', 'this node has lost the database, and so the other nodes');
      }
      const id = ++this.#count;
      const call = JSON.parse(JSON.stringify({ to, id, request } satisfies Call<Request>)) as Json;
      this.#open.set(id, {
        to,
        deadline: performance.now() + LONGEST_CALL,
        resolve: resolve as Open['resolve'],
        reject,
      });
      this.bus.publish(CALL, call).catch((cause: unknown) => {
        this.#take(id)?.reject(new AdapterError('disconnected', describeError(cause), { cause }));
      });
    });
  }

  /** Ends the calls that are late, or whose node has gone. */
  review(): void {
    for (const [id, { to, deadline }] of this.#open) {
      if (!this.membership.view.members.some((member) => member.id === to)) {
        this.#take(id)?.reject(new AdapterError('disconnected', 'the node that was asked has left the cluster'));
      } else if (performance.now() > deadline) {
        this.#take(id)?.reject(new AdapterError('timeout', `another node did not answer in ${LONGEST_CALL} ms`));
      }
    }
  }

  failAll(reason: string): void {
    for (const id of this.#open.keys()) this.#take(id)?.reject(new AdapterError('disconnected', reason));
  }

  #take(id: number): Open | undefined {
    const open = this.#open.get(id);
    this.#open.delete(id);
    return open;
  }
}
