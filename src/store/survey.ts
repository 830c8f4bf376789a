import { StoreError } from '../api/errors.js';
import { within } from '../time/deadline.js';
import type { Survey } from './backend/interface.js';
import { isPostgres } from './backend/open.js';
import { escapeName } from './encoding/names.js';
import { decodeValue } from './encoding/values.js';
import { GET_VALUE } from './keys/key-store.js';
import { DatabaseUrl } from './postgres/url.js';

/** What can be learnt of a store without creating, locking or changing it. */
export interface StoreSurvey {
  /** Its location, without a password. */
  readonly name: string;
  /** The error is what a daemon would meet at its start. */
  readonly state: Survey['format'] | StoreError;
  /** Whether a daemon holds it. `undefined` where that cannot be seen. */
  readonly held: boolean | undefined;
  /** A key outside any space. */
  get<T>(owner: string, key: string): Promise<T | undefined>;
}

const TIME_LIMIT = 6000;

async function surveyBackend(location: string): Promise<Survey> {
  if (!isPostgres(location)) return (await import('./sqlite/survey.js')).surveySqlite(location);
  const url = new DatabaseUrl(location);
  const survey = (await import('./postgres/survey.js')).surveyPostgres(url);
  if (await within(TIME_LIMIT, survey)) return survey;
  throw url.explain(new Error(`no answer in ${TIME_LIMIT / 1000} s`));
}

export async function surveyStore(location: string): Promise<StoreSurvey> {
  const empty = { name: location, held: undefined, get: async () => undefined };
  if (location === ':memory:') return { ...empty, state: 'missing' };
  try {
    const { name, format, held, select } = await surveyBackend(location);
    async function get<T>(owner: string, key: string): Promise<T | undefined> {
      if (format === 'missing') return undefined;
      const [row] = await select<{ value: string }>(GET_VALUE, [owner, '', Date.now(), escapeName(key, 'key')]);
      return row && decodeValue<T>(row.value, key);
    }
    return { name, state: format, held, get };
  } catch (error) {
    if (!(error instanceof StoreError)) throw error;
    return { ...empty, name: 'store', state: error };
  }
}
