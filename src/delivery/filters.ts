import type { Draft, FilterResult } from '../api/messages.js';
import { blame, serves } from '../dispatch/owner.js';
import type { ListenerEntry } from '../dispatch/registry.js';
import { toPacket } from '../dispatch/replies.js';
import { isThenable, Run, type RunEnvironment } from '../dispatch/run.js';
import { isContent } from '../packet/index.js';
import type { Place } from '../roles/places.js';

interface FilterEnvironment extends RunEnvironment {
  locate(place: string): Place | undefined;
}

function revise(draft: Draft, result: FilterResult): Draft | null {
  if (result === null) return null;
  if (isContent(result)) return { ...draft, packet: toPacket(result) };
  if (typeof result !== 'object') return draft;
  const { place = draft.place, packet = draft.packet, options = draft.options } = result;
  return { place, packet: toPacket(packet), options, handler: draft.handler };
}

/** Passes a draft through the filters, and gives `null` if one drops it. A filter that fails changes nothing. */
export function applyFilters(
  environment: FilterEnvironment,
  filters: readonly ListenerEntry[],
  first: Draft,
  finished: (draft: Draft | null) => void,
  from = 0,
): void {
  let draft: Draft | null = first;
  for (let index = from; draft !== null && index < filters.length; index++) {
    const { owner, title, call } = filters[index] as ListenerEntry;
    const given: Draft = draft;
    const place = owner.only && environment.locate(given.place);
    if (owner.only && !(place && serves(owner, place))) continue;
    const attempt = (produce: () => unknown): Draft | null => {
      try {
        return revise(given, produce() as FilterResult);
      } catch (error) {
        blame(owner, title, error);
        return given;
      }
    };
    const run = new Run(owner, environment, true);
    let pending: PromiseLike<unknown> | undefined;
    draft = attempt(() => {
      const result = run.call(call, given as never);
      if (!isThenable(result)) return result;
      pending = result;
      return undefined;
    });
    if (pending === undefined) continue;
    const goOn = (next: Draft | null): void =>
      next === null ? finished(null) : applyFilters(environment, filters, next, finished, index + 1);
    run.watch(
      pending,
      (result) => goOn(attempt(() => result)),
      (error) => {
        blame(owner, title, error);
        goOn(given);
      },
    );
    return;
  }
  finished(draft);
}
