import { didYouMean } from '../text/nearest.js';
import type { LoadContext } from './context.js';
import type { Path } from './faults.js';
import { entriesOf, fieldsOf } from './json-values.js';
import type { AdapterSettings } from './settings.js';

/** A label, or a place in its adapter's own spelling. */
export function resolvePlace(written: string, at: Path, context: LoadContext): string | undefined {
  const { labels, faults } = context;
  const slash = written.indexOf('/');
  const label = slash < 0 ? written : written.slice(0, slash);
  const target = written.slice(slash + 1);
  if (!labels.has(label)) {
    const names = [...labels.keys()];
    const bare = slash < 0 && /^[#&@]/.test(written);
    const mend = bare ? `write a place as "${names[0] ?? 'label'}/${written}"` : didYouMean(label, names);
    faults.add(at, `no adapter has the label "${label}"; ${mend}`);
    return undefined;
  }
  if (slash < 0) return label;
  if (target === '') faults.add(at, 'write a channel after the slash');
  return `${label}/${target && resolveTarget(label, target, at, context)}`;
}

/** A target in its adapter's own spelling. One that the adapter can never report is a fault. */
export function resolveTarget(label: string, written: string, at: Path, { labels, faults }: LoadContext): string {
  const { definition, config } = labels.get(label) ?? {};
  const target = definition?.normalize?.(written) ?? written;
  const problem = config === undefined ? undefined : definition?.checkTarget?.(target, config);
  if (problem) faults.add(at, problem);
  return target;
}

/** The space of each place and guild that `spaces` names. */
export function resolveSpaces(
  spaces: unknown,
  adapters: readonly AdapterSettings[],
  context: LoadContext,
): Map<string, string> {
  const { faults } = context;

  function placesOf(written: string, at: Path): string[] {
    if (/^\d+$/.test(written) && !context.labels.has(written)) {
      // The engine knows no platform, so a bare id is that of the adapters that list it, or else of any.
      const listing = adapters.filter(({ definition, config }) => definition.listed?.(config).includes(written));
      const possible = [...context.labels.values()].some(
        ({ definition, config }) => config === undefined || !definition?.checkTarget?.(written, config),
      );
      if (!possible) faults.add(at, 'no adapter here can have a guild with this id; write a place as "label/channel"');
      return (listing.length > 0 ? listing : adapters).map(({ label }) => `${label}/${written}`);
    }
    const place = resolvePlace(written, at, context);
    if (/^[^/]+\/@/.test(place ?? '')) faults.add(at, 'write a channel; private talk is always in the space "default"');
    if (place === undefined || place.includes('/')) return place ? [place] : [];
    faults.add(at, `write a place such as "${place}/<channel>", or the id of a guild`);
    return [];
  }

  const resolved = new Map<string, string>();
  for (const [space, members] of fieldsOf(spaces)) {
    // A channel that no space names is a space of its own, under its place: the slash keeps the two kinds apart.
    if (!/^[^/\p{Cc}]+$/u.test(space))
      faults.add(['spaces', space], 'name the space with plain words, without a slash');
    for (const [index, written] of entriesOf(members)) {
      const at = ['spaces', space, index];
      for (const place of typeof written === 'string' ? placesOf(written, at) : []) {
        const other = resolved.get(place) ?? space;
        if (other !== space) faults.add(at, `this is also in the space "${other}"; keep it in one of them`);
        resolved.set(place, space);
      }
    }
  }
  return resolved;
}
