import type { NamedPlace } from '../../api/doctor.js';
import { type DeferredCheck, formatPath } from '../../config/faults.js';
import type { Settings } from '../../config/settings.js';
import { splitPlace } from '../../roles/places.js';

export interface PlaceInConfig extends NamedPlace {
  readonly label: string;
  /** Where the config names it. */
  readonly key: string;
}

/** `reported` has the places that plugins gave to `ConfigReport.place`, such as the ends of a bridge's links. */
export function namedPlaces(settings: Settings, reported: readonly DeferredCheck[]): PlaceInConfig[] {
  const { adapters, handlers, spaces } = settings;
  const places: PlaceInConfig[] = [];
  const add = (place: string, key: string, handler?: string, sends = false): void => {
    const { label, target: written } = splitPlace(place) ?? {};
    if (!label || !written) return;
    const definition = adapters.find((adapter) => adapter.label === label)?.definition;
    places.push({ label, target: definition?.normalize?.(written) ?? written, key, handler, sends });
  };

  for (const check of reported) {
    if (check.kind !== 'place') continue;
    const { handler, path } = check;
    add(check.place, formatPath(handler ? [handler, ...path.slice(3)] : path), handler, !check.readOnly);
  }
  for (const handler of handlers) {
    for (const key of ['only', 'except'] as const)
      for (const place of handler[key] ?? []) add(place, `${handler.definition.name}.${key}`);
  }
  for (const { label, channelRoles } of adapters) {
    for (const target of Object.keys(channelRoles)) add(`${label}/${target}`, 'channelRoles');
  }
  for (const [place, space] of spaces) {
    // A bare guild id that no adapter lists stands under every label, and can be meant for only one of them.
    const id = /\/\d+$/.exec(place)?.[0];
    const guessed = id && adapters.length > 1 && adapters.every(({ label }) => spaces.has(label + id));
    if (!guessed) add(place, formatPath(['spaces', space]));
  }
  return places;
}
