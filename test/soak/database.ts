import { startPostgres, throughPort } from '../support/postgres.js';
import { type Server, type Setting, startLink } from './platforms.js';

export interface Database extends Server {
  readonly url: string;
}

/** A real PostgreSQL behind its proxy. A restart is a crash. */
export async function startDatabase(setting: Pick<Setting, 'onClose'>): Promise<Database> {
  const postgres = await startPostgres();
  setting.onClose(postgres.close);
  const proxy = await startLink(postgres.port, setting, 1);
  return {
    url: throughPort(await postgres.createDatabase(), proxy.port),
    proxy,
    restart: () => postgres.stop('immediate').then(postgres.start),
  };
}
