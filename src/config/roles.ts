import type { AdapterDefinition } from '../api/adapter.js';
import { ROLES, roleValue } from '../roles/scale.js';
import { didYouMean } from '../text/nearest.js';
import type { Faults, Path } from './faults.js';
import { fieldsOf } from './json-values.js';
import type { RoleMap } from './settings.js';

function resolveRole(role: unknown, names: RoleMap, path: Path, faults: Faults): number | undefined {
  // The schema has reported any other type.
  if (typeof role !== 'string' && typeof role !== 'number') return undefined;
  const value = roleValue(names, role);
  if (value !== undefined) return value;
  if (Number.isFinite(Number(role)) && role !== '') faults.add(path, 'write a whole number from 0 to 100');
  else faults.add(path, `"${role}" is not a role; ${didYouMean(String(role), Object.keys(names))}`);
  return undefined;
}

/** The built-in role names, and those that the top-level `roles` adds. */
export function resolveRoleNames(added: unknown, faults: Faults): RoleMap {
  const names: Record<string, number> = { ...ROLES };
  for (const [name, role] of fieldsOf(added)) {
    const path = ['roles', name];
    const taken = roleValue(ROLES, name);
    if (!/^\p{L}[\p{L}\p{N}_-]*$/u.test(name)) {
      const mend = name.includes(':')
        ? "a claim belongs in its adapter's roles"
        : 'start it with a letter, and use no space';
      faults.add(path, `this cannot be the name of a role; ${mend}`);
      continue;
    }
    const value = resolveRole(role, names, path, faults);
    if (taken === undefined) names[name] = value ?? ROLES.user;
    else if (value !== taken) faults.add(path, `this role is built in, and always ${taken}; choose another name`);
  }
  return names;
}

/** A map from claims to roles, with the claims in the adapter's spelling and the roles as numbers. */
export function resolveRoleMap(
  map: unknown,
  { definition, config }: { definition?: AdapterDefinition | undefined; config?: unknown },
  names: RoleMap,
  at: Path,
  faults: Faults,
): RoleMap {
  const rules = definition?.claims;
  const resolved = new Map<string, number>();
  for (const [key, role] of fieldsOf(map)) {
    const path = [...at, key];
    const value = resolveRole(role, names, path, faults);
    const problem = rules?.check?.(key, value, config);
    if (problem) faults.add(path, problem);
    if (problem || value === undefined) continue;
    const risk = rules?.warn?.(key, value, config);
    if (risk) faults.warn(path, risk);
    const claim = rules?.normalize?.(key) ?? key;
    if ((resolved.get(claim) ?? value) !== value)
      faults.add(path, `"${claim}" has another role above; keep one of them`);
    resolved.set(claim, value);
  }
  return Object.fromEntries(resolved);
}
