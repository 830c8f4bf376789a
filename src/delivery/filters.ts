import type { Draft, FilterResult } from '../api/messages.js';
import type { Environment } from '../dispatch/environment.js';
import { HandlerCall, isThenable } from '../dispatch/handler-call.js';
import { blame } from '../dispatch/handler-instance.js';
import type { RegistryEntry } from '../dispatch/registry.js';
import { toPacket } from '../dispatch/replies.js';
import { isContent } from '../packet/index.js';
import { runsIn } from '../roles/places.js';

function revise(draft: Draft, result: FilterResult): Draft | null {
  if (result === null) return null;
  if (isContent(result)) return { ...draft, packet: toPacket(result) };
  if (typeof result !== 'object') return draft;
  const { place = draft.place, packet = draft.packet, options = draft.options } = result;
  return { place, packet: toPacket(packet), options, handler: draft.handler };
}

/**
 * The filters that a message has still to pass after a reload.
 * If it has passed two of a handler's, it skips the first two of the new version's.
 */
function remaining(filters: readonly RegistryEntry[], passed: readonly string[]): RegistryEntry[] {
  const names = [...passed];
  return filters.filter(({ instance }) => {
    const index = names.indexOf(instance.name);
    if (index >= 0) names.splice(index, 1);
    return index < 0;
  });
}

/**
 * Passes a draft through the filters, and reports the result: `null` if one drops it. A filter that fails changes
 * nothing. The report comes at once unless a filter returns a promise.
 */
export async function applyFilters(
  environment: Environment,
  first: Draft,
  report: (draft: Draft | null) => void,
): Promise<void> {
  const { registry } = environment;
  const passed: string[] = [];
  let { generation } = registry;
  let ahead: RegistryEntry[] = [...registry.filters.for('any')];
  let draft: Draft | null = first;
  for (let filter = ahead.shift(); draft !== null && filter !== undefined; filter = ahead.shift()) {
    const { instance, title, callback } = filter;
    passed.push(instance.name);
    const place = (instance.only ?? instance.except) && environment.locate(draft.place);
    if (place ? !runsIn(instance, place) : instance.only) continue;
    try {
      const call = new HandlerCall(instance, environment);
      call.isFilter = true;
      let result = call.invoke(callback, draft as never);
      if (isThenable(result)) result = await call.wait(result);
      draft = revise(draft, result as FilterResult);
    } catch (error) {
      blame(instance, title, error);
    }
    if (generation !== registry.generation) ahead = remaining(registry.filters.for('any'), passed);
    generation = registry.generation;
  }
  report(draft);
}
