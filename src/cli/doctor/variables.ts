import { isDisabled } from '../../config/adapters.js';
import { Faults, formatPath, type Path, pathKey } from '../../config/faults.js';
import { entriesOf, fieldsOf, isFields, startsWith } from '../../config/json-values.js';
import type { ConfigSource } from '../../config/read-source.js';
import { expand } from '../../config/variables.js';
import { strayPart } from '../pasted-secret.js';
import { Section } from './report.js';

const CREDENTIAL = /(?:token|secret|password|clientId)$/i;

function credentialsIn(value: unknown, path: Path): { path: Path; text: string }[] {
  if (typeof value === 'string') return CREDENTIAL.test(String(path.at(-1))) ? [{ path, text: value }] : [];
  return entriesOf(value).flatMap(([key, item]) => credentialsIn(item, [...path, key]));
}

/** Finds why a value is not the one that the operator has in mind. It prints no value, and needs no valid config. */
export function checkValues({ value: written, environment, shadowed }: ConfigSource): Section {
  const section = new Section('Secrets and variables');
  const { value, uses } = expand(written, environment, new Faults());
  const disabled = fieldsOf(isFields(value) && value.adapters).filter(([, entry]) => isDisabled(entry));
  const inUse = ({ path }: { path: Path }): boolean =>
    !disabled.some(([label]) => startsWith(path, ['adapters', label]));

  const named = uses.filter(inUse).flatMap(({ values }) => values.map(([name]) => name));
  for (const name of shadowed.filter((name) => named.includes(name))) {
    const problem = 'the environment and .env give it different values, and the environment wins';
    section.add('warn', name, problem, `To use the one in .env, unset ${name} where the bot is started`);
  }
  for (const { path, text } of credentialsIn(value, []).filter(inUse)) {
    const stray = strayPart(text);
    if (!stray) continue;
    const [name] = uses.find((use) => pathKey(use.path) === pathKey(path))?.values[0] ?? [];
    const source = name ? ` (${name} in ${name in process.env ? 'the environment' : '.env'})` : '';
    const mend = 'Unless the secret really has that, remove it before you try anything else';
    section.add('warn', formatPath(path), `its value${source} has ${stray}`, mend);
  }
  return section;
}
