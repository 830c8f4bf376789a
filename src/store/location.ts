import type { Access, Backend } from './backend.js';

/** Opens the database at a path, `:memory:` or a PostgreSQL URL, and loads only the driver for it. */
export async function openBackend(location: string, access: Access): Promise<Backend> {
  const { openSqlite } = await import('./sqlite/backend.js');
  return openSqlite(location, access);
}
