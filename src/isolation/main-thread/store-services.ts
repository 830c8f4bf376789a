import type { Bot } from '../../api/handler.js';
import type { BatchOperation, ListOptions, Mirror, MirrorChange, Store, WriteOptions } from '../../api/store.js';
import type { MirrorUpdate, Swap } from '../protocol.js';
import type { RpcSession, ServiceTable } from './rpc-session.js';

/** `lost` means that the key no longer had the value that the change was made from. */
export type SwapOutcome = 'done' | 'lost' | { readonly error: unknown };

type Space = string | undefined;
type OpenMirror = (onChange: (change: MirrorChange<unknown>) => void) => Promise<Mirror<unknown>>;

const LOST = Symbol('lost');
const REFUSED = Symbol('refused');

/** Sends a mirror's entries to the worker, and then each change, ahead of the answer to the write that made it. */
export async function feedMirror(session: RpcSession, id: number, open: OpenMirror): Promise<void> {
  const send = (changes: MirrorUpdate[]): void => session.thread.send({ type: 'changes', mirror: id, changes });
  let first: MirrorUpdate[] | undefined = [];
  const { cancel } = await open(({ key, space, value }) => {
    const change = [key, space, JSON.stringify(value)] as const;
    if (first) first.push(change);
    else send([change]);
  });
  if (session.thread.failure) cancel();
  else session.registrations.set(id, { cancel, survivesCrash: false });
  send(first);
  first = undefined;
}

/** Applies one key's updates in order, for as long as each finds the value that it was made from. */
function swapAll(
  store: Store,
  key: string,
  options: readonly (WriteOptions | undefined)[],
  planFrom: (current: string | undefined) => readonly Swap[] | undefined,
): Promise<SwapOutcome[]> {
  let plan: readonly Swap[] | undefined;
  let planned = false;
  const swap = (index: number, current: unknown): unknown => {
    const text = JSON.stringify(current) as string | undefined;
    if (!planned) plan = planFrom(text);
    planned = true;
    const step = plan?.[index];
    if (step === undefined || step.from !== text) {
      plan = undefined;
      throw LOST;
    }
    if (step.refused) throw REFUSED;
    return step.to && JSON.parse(step.to);
  };
  return Promise.all(
    options.map((each, index) =>
      store
        .update<unknown>(key, (current) => swap(index, current), each)
        .then(
          (): SwapOutcome => 'done',
          (error: unknown) => (error === REFUSED ? 'done' : error === LOST ? 'lost' : { error }),
        ),
    ),
  );
}

/** The calls behind a worker's stores and mirrors. Values cross as JSON text. */
export function storeServices(bot: Bot, session: RpcSession) {
  const storeIn = (space: Space): Store => (space === undefined ? bot.store : bot.storeIn(space));
  return {
    get: async (_, space: Space, key: string) => JSON.stringify(await storeIn(space).get(key)) as string | undefined,
    set: (_, space: Space, key: string, text: string, options?: WriteOptions) =>
      storeIn(space).set(key, JSON.parse(text), options),
    delete: (_, space: Space, key: string) => storeIn(space).delete(key),
    batch: (_, space: Space, operations: readonly BatchOperation[]) => storeIn(space).batch(operations),
    list: (_, space: Space, prefix?: string, options?: ListOptions) => storeIn(space).list(prefix, options),
    /** With a group's id in place of a plan, the worker is asked for one while the transaction holds the key. */
    swap: (_, space: Space, key: string, options: (WriteOptions | undefined)[], plan: readonly Swap[] | number) =>
      swapAll(storeIn(space), key, options, (current) =>
        typeof plan === 'number' ? session.thread.planSync(plan, current) : plan,
      ),
    mirror: (_, id: number, prefix: string) => feedMirror(session, id, (onChange) => bot.mirror(prefix, onChange)),
  } satisfies ServiceTable;
}
