import { readSource } from '../../config/read-source.js';
import { resolveSource } from '../../config/resolve.js';
import { describeError } from '../../log/describe-error.js';
import type { Secrets } from '../../log/secrets.js';
import { type StoreSurvey, surveyStore } from '../../store/survey.js';
import { checkAdapter } from './adapter.js';
import { namedPlaces } from './places.js';
import { checkPorts } from './ports.js';
import { Report, Section } from './report.js';
import { checkValues } from './variables.js';

function describeStore(location: string, { name, state, held }: StoreSurvey): Section {
  const section = new Section('Store');
  if (state instanceof Error) section.add('FAIL', '', state.message);
  else if (location === ':memory:') {
    section.add('warn', name, 'all is forgotten when the bot stops', 'To keep it, set "store" to a file');
  } else {
    const text = {
      missing: 'the first start will create it',
      older: 'the next start will upgrade it',
      current: 'readable',
    };
    section.add('ok', name, `${text[state]}${held ? ', and a running natterd holds it' : ''}`);
  }
  return section;
}

/** `natterd doctor`: tells whether every check passed. A bad config rejects with a `ConfigError`. */
export async function doctor(file: string, secrets: Secrets): Promise<boolean> {
  const source = await readSource(file);
  const report = new Report(secrets);
  // These come first, since they may be why the config is refused.
  report.print(checkValues(source));
  const settings = await resolveSource(source);
  for (const secret of settings.secrets) secrets.add(secret);
  const { adapters, warnings } = settings;
  const reported = source.faults.deferred;
  const places = namedPlaces(settings, reported);

  const config = new Section('Config');
  config.add('ok', file, 'valid');
  for (const warning of warnings) config.add('warn', '', warning);
  if (adapters.length === 0) config.add('warn', 'adapters', 'none is enabled', 'Add one, or remove "enabled": false');
  for (const { label, target, key, handler } of places) {
    if (!handler || adapters.some((adapter) => adapter.label === label)) continue;
    config.add('warn', `${label}/${target} in ${key}`, 'its adapter is not enabled', 'Enable it, or remove the place');
  }
  report.print(config);

  // Node would print such an error unmasked, and end the other checks.
  const strays = new Section('Plugins');
  const stray = (error: unknown): void =>
    strays.add('FAIL', 'unhandled error', describeError(error), "Report it to the plugin's author");
  process.on('unhandledRejection', stray).on('uncaughtException', stray);
  const store = await surveyStore(settings.store);
  try {
    report.print(describeStore(settings.store, store));
    report.print(await checkPorts(reported, store.held));
    const sections = adapters.map((adapter) => checkAdapter(adapter, { settings, places, store, secrets }));
    for (const section of sections) report.print(await section);
    report.print(strays);
    return report.finish();
  } finally {
    process.off('unhandledRejection', stray).off('uncaughtException', stray);
  }
}
