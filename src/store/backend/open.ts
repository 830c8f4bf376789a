import type { Access, Backend } from './interface.js';

export function isPostgres(location: string): boolean {
  return /^postgres(ql)?:\/\//i.test(location);
}

/** Opens the database at a path, `:memory:` or a PostgreSQL URL, and loads only the driver for it. */
export async function openBackend(location: string, access: Access): Promise<Backend> {
  if (isPostgres(location)) return (await import('../postgres/backend.js')).openPostgres(location, access);
  return (await import('../sqlite/backend.js')).openSqlite(location, access);
}
