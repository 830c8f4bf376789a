import { StoreError } from 'natterd';

/** An object whose named methods first call `before`, which may throw. */
function intercept(target, methods: string[], before: () => void) {
  const replaced = methods.map((name) => [
    name,
    async (...parameters) => {
      before();
      return target[name](...parameters);
    },
  ]);
  return Object.assign(Object.create(target), Object.fromEntries(replaced));
}

/** One process's view of a store that outlasts it. Writes of messages and jobs fail while `locked` says so. */
export function lendStorage(storage, locked: () => boolean) {
  let closed = false;
  const write = () => {
    if (closed || locked()) throw new StoreError('unavailable', 'the store is locked');
  };
  const jobs = intercept(storage.jobs, ['put', 'remove'], write);
  jobs.claim = async (...query) =>
    (await storage.jobs.claim(...query)).map((entry) => intercept(entry, ['settle'], write));
  Object.defineProperty(jobs, 'closed', { get: () => closed });
  return {
    ...storage,
    jobs,
    outbox: intercept(storage.outbox, ['save', 'remove'], write),
    close() {
      closed = true;
      return storage.idle();
    },
  };
}
