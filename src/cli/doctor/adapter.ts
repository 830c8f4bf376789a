import type { Awaitable } from '../../api/common-types.js';
import type { DoctorContext, Finding, Judgement } from '../../api/doctor.js';
import { AdapterError } from '../../api/errors.js';
import { formatPath } from '../../config/faults.js';
import type { AdapterSettings, Settings } from '../../config/settings.js';
import type { Secrets } from '../../log/secrets.js';
import type { StoreSurvey } from '../../store/survey.js';
import { within } from '../../time/deadline.js';
import { explainNetworkError } from './network-errors.js';
import type { PlaceInConfig } from './places.js';
import { Section } from './report.js';

/** With the time that the store may take, the command ends within 30 seconds. */
const TIME_LIMIT = 20_000;

interface Inputs {
  readonly settings: Settings;
  readonly places: readonly PlaceInConfig[];
  readonly store: Pick<StoreSurvey, 'get' | 'held'>;
  readonly secrets: Secrets;
}

function entries(count: number): string {
  return `${count} ${count === 1 ? 'entry' : 'entries'}`;
}

function roleKeys({ roles, channelRoles }: AdapterSettings): { key: string; target: string | undefined }[] {
  return [[undefined, roles] as const, ...Object.entries(channelRoles)].flatMap(([target, map]) =>
    Object.keys(map).map((key) => ({ key, target })),
  );
}

/** Runs an adapter's own checks. It never calls `connect`, which might speak or take a running daemon's events. */
export async function checkAdapter(adapter: AdapterSettings, inputs: Inputs): Promise<Section> {
  const { label, definition, config } = adapter;
  const { settings, store, secrets } = inputs;
  const section = new Section(`${label} (${definition.type})`);
  const places = inputs.places.filter((place) => place.label === label);
  const unchecked = { places: new Set(places), roles: new Set(roleKeys(adapter)) };
  const ended = new AbortController();
  const add: Section['add'] = (...line) => void (ended.signal.aborted || section.add(...line));
  const addFinding = (subject: string, { problem, mend, warning }: Finding): void =>
    add(warning ? 'warn' : 'FAIL', subject, problem, mend);

  /** An error in judging one entry must not hide the others. */
  async function judge(check: () => Awaitable<Judgement>): Promise<Judgement> {
    try {
      return await check();
    } catch (error) {
      return explainNetworkError(error, 'this entry');
    }
  }

  const context: DoctorContext = {
    label,
    config,
    name: settings.name,
    directory: settings.directory,
    handlers: settings.handlers.map((handler) => handler.definition.name),
    places,
    store: { get: (key) => store.get(`adapter:${label}`, key) },
    running: store.held === true,
    signal: ended.signal,
    secret: (value) => secrets.add(value),
    ok: (subject, text) => add('ok', subject, text),
    warn: (subject, problem, mend) => add('warn', subject, problem, mend),
    fail: (subject, problem, mend) => add('FAIL', subject, problem, mend),
    cannotSend(subject, finding, isThere) {
      const named = places.filter(({ handler, target }) => handler && isThere(target));
      addFinding(subject, { ...finding, warning: named.length > 0 && !named.some(({ sends }) => sends) });
    },
    skip: (subject, reason) => add('skip', subject, reason),
    unreachable: (address, error, keys) => addFinding(address, explainNetworkError(error, keys)),
    async checkPlaces(check) {
      for (const place of unchecked.places) {
        const finding = await judge(() => check(place.target, place));
        if (finding === 'skip') continue;
        const subject = `${place.target} in ${place.key}`;
        if (finding) addFinding(subject, { ...finding, warning: finding.warning || !place.handler });
        else add('ok', subject, 'found');
        unchecked.places.delete(place);
      }
    },
    async checkRoles(check) {
      let good = 0;
      for (const entry of unchecked.roles) {
        const { key, target } = entry;
        const finding = await judge(() => check(key, target));
        if (finding === 'skip') continue;
        if (finding) addFinding(formatPath(target ? ['channelRoles', target, key] : ['roles', key]), finding);
        else good++;
        unchecked.roles.delete(entry);
      }
      if (good > 0) add('ok', 'roles', `${entries(good)} can match`);
    },
  };

  async function run(): Promise<void> {
    try {
      if (definition.doctor) await definition.doctor(context);
      else add('skip', 'connection', 'this adapter has no checks. Start the bot, and read its log');
    } catch (error) {
      if (error instanceof AdapterError && error.code === 'fatal') add('FAIL', 'connection', error.message);
      else context.unreachable('connection', error, formatPath(['adapters', label]));
    }
  }

  if (!(await within(TIME_LIMIT, run()))) {
    const mend = `Check the address in ${formatPath(['adapters', label])}, and any firewall on the way`;
    add('FAIL', 'connection', `the checks got no answer within ${TIME_LIMIT / 1000} s`, mend);
  }
  for (const { target, key } of unchecked.places) add('skip', `${target} in ${key}`, 'not checked');
  if (unchecked.roles.size > 0) add('skip', 'roles', `${entries(unchecked.roles.size)} not checked`);
  ended.abort();
  return section;
}
