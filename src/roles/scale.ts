/** The built-in role names. The config's `roles` key adds more. */
export const ROLES = { banned: 0, user: 10, subscriber: 20, moderator: 50, admin: 80, owner: 100 } as const;

type Names = Readonly<Record<string, number>>;

/** The number for a role's name or digits, or `undefined` if it is no role. */
export function roleValue(names: Names, role: string | number): number | undefined {
  if (typeof role === 'string' && !/^\d+$/.test(role)) {
    const name = Object.hasOwn(names, role) ? role : role.toLowerCase();
    return Object.hasOwn(names, name) ? names[name] : undefined;
  }
  const value = Number(role);
  return Number.isInteger(value) && value >= 0 && value <= 100 ? value : undefined;
}

/** The name of the highest named role that a number reaches. Only 0 is `banned`; others without a name give digits. */
export function roleName(names: Names, role: number): string {
  let best = role === ROLES.banned ? 'banned' : String(role);
  let reached = 0;
  for (const [name, value] of Object.entries(names)) {
    if (value <= role && value > reached) [best, reached] = [name, value];
  }
  return best;
}
