import { randomBytes } from 'node:crypto';
import * as prompts from '@clack/prompts';
import type { AdapterDefinition } from '../api/adapter.js';
import { loadAdapter } from '../plugins/index.js';
import { PLATFORMS, type Platform, type Question } from './init-platforms.js';
import { bareToken } from './pasted-secret.js';
import type { Choices } from './templates.js';

export interface Answers extends Choices {
  /** What `.env` lacks. */
  readonly variables: Map<string, string>;
  /** The labels of the adapters that need `natterd login`. */
  readonly logins: string[];
}

type Entry = Record<string, unknown>;

// Ctrl-D closes the input, which would leave a prompt waiting for ever.
prompts.updateSettings({ aliases: { '\x04': 'cancel' } });

async function answerTo<Answer>(prompt: Promise<Answer>): Promise<Exclude<Answer, symbol>> {
  const answer = await prompt;
  if (prompts.isCancel(answer)) throw new Error('init was cancelled, and wrote nothing');
  return answer as Exclude<Answer, symbol>;
}

/** The config would take `${` for the start of a variable. */
const literal = (text: string): string => text.replaceAll('${', () => '$${');
const reference = (variable: string): string => `\${${variable}}`;
const skippable = (message: string): string => `${message} (Enter to skip)`;

const itemsOf = (text: string): string[] => [...new Set(text.split(/[\s,]+/).filter(Boolean))];

function entryOf({ key: [key, inner], list }: Question, text: string): Entry {
  const value = list ? itemsOf(text) : text;
  return { [key]: inner ? { [inner]: value } : value };
}

/** Asks for one platform's entry in the config, and collects its variables. */
async function askPlatform(
  { type, questions, owner }: Platform,
  definition: AdapterDefinition,
  answers: Answers,
  stored: ReadonlyMap<string, string>,
): Promise<Entry> {
  /** The answer as the config spells it, or nothing if it was skipped. */
  async function ask(question: Question): Promise<string> {
    const { variable, secret, shape, optional, suggestion } = question;
    const known = variable && (process.env[variable] ?? stored.get(variable));
    if (known && !faultOf(question, known)) {
      const source = variable in process.env ? 'the environment' : '.env';
      const reuse = await answerTo(prompts.confirm({ message: `Use the ${variable} that ${source} has?` }));
      if (reuse) return reference(variable);
    }
    // A password may begin or end with a space.
    const clean = (text = ''): string => (shape ? bareToken(text) : secret ? text : text.trim()) || (suggestion ?? '');
    const message = optional ? skippable(question.message) : question.message;
    const validate = (text?: string): string | undefined => faultOf(question, clean(text));
    prompts.log.message(question.help);
    const text = clean(
      await answerTo(
        secret
          ? prompts.password({ message, validate, clearOnError: true })
          : prompts.text({
              message,
              validate,
              ...(suggestion && { placeholder: suggestion, defaultValue: suggestion }),
            }),
      ),
    );
    return text && variable ? reference(keep(variable, text)) : literal(text);
  }

  function faultOf(question: Question, text: string): string | undefined {
    if (!text) return question.optional ? undefined : 'this is needed';
    const misshapen = question.shape?.test(text.trim()) === false;
    const fault = schemaFault(question, entryOf(question, text));
    return fault ?? (misshapen ? 'this looks like something else; copy it again, as described above' : undefined);
  }

  function schemaFault({ key }: Question, entry: Entry): string | undefined {
    return definition.config?.safeParse(entry).error?.issues.find(({ path }) => path[0] === key[0])?.message;
  }

  /** The channels, with `{ name, key }` for each that the user says has a key. */
  async function withKeys(question: Question, variable: string, names: readonly string[]): Promise<unknown[]> {
    const options = names.map((value) => ({ value }));
    const message = skippable('Which of them need a key?');
    const keyed = await answerTo(prompts.multiselect({ message, options, required: false }));
    const channels: unknown[] = [];
    for (const name of names) {
      if (!keyed.includes(name)) {
        channels.push(name);
        continue;
      }
      const validate = (key = ''): string | undefined =>
        key ? schemaFault(question, { [question.key[0]]: [{ name, key }] }) : 'this is needed';
      const key = await answerTo(prompts.password({ message: `The key of ${name}`, validate, clearOnError: true }));
      channels.push({ name, key: reference(keep(variable, key)) });
    }
    return channels;
  }

  async function askOwner({ claim, message, help }: Platform['owner']): Promise<string> {
    prompts.log.message(help);
    const name = await answerTo(
      prompts.text({
        message: skippable(`${message}, to make you the bot's owner`),
        validate: (text = '') => (text.trim() ? definition.claims?.check?.(claim + text.trim()) : undefined),
      }),
    );
    return name.trim();
  }

  /** A variable that has a value keeps it, so the new one gets another name. */
  function keep(wanted: string, value: string): string {
    let variable = wanted;
    const taken = (): unknown => variable in process.env || stored.get(variable) || answers.variables.has(variable);
    for (let n = 2; taken(); n++) variable = `${wanted}_${n}`;
    answers.variables.set(variable, value);
    return variable;
  }

  const entry: Entry = { type };
  // biome-ignore lint/suspicious/noTemplateCurlyInString: this is the syntax of the config's variables
  if (type === 'websocket') Object.assign(entry, { host: '127.0.0.1', port: '${PORT:-8080}', channels: ['lobby'] });
  for (const question of questions) {
    const text = await ask(question);
    if (text) Object.assign(entry, entryOf(question, text));
    if (question.keyVariable) entry[question.key[0]] = await withKeys(question, question.keyVariable, itemsOf(text));
  }
  const name = literal(await askOwner(owner));
  if (!name) return entry;
  if (type === 'websocket') {
    const variable = keep('WEB_TOKEN', randomBytes(16).toString('hex'));
    prompts.log.message(`You will sign in with the token that .env has as ${variable}.`);
    entry.users = { [name]: { token: reference(variable) } };
  }
  return { ...entry, roles: { [owner.claim + name]: 'owner' } };
}

/** Asks all that the config needs, and writes nothing. `stored` is what `.env` has already. */
export async function askForConfig(folder: string, stored: ReadonlyMap<string, string>): Promise<Answers> {
  prompts.intro('natterd init');
  const types = await answerTo(
    prompts.multiselect({
      message: 'Where should the bot chat?',
      options: PLATFORMS.map(({ type, title }) => ({ value: type, label: title })),
      initialValues: ['websocket'],
    }),
  );
  const name = await answerTo(
    prompts.text({
      message: "The bot's name",
      placeholder: 'natter',
      defaultValue: 'natter',
      // It is also the bot's nick on IRC.
      validate: (text) =>
        !text || /^\s*\p{L}[\p{L}\d_-]{0,29}\s*$/u.test(text)
          ? undefined
          : 'write up to 30 letters, digits, - and _, with a letter first',
    }),
  );
  const answers: Answers = { name: name.trim(), adapters: {}, variables: new Map(), logins: [] };
  for (const platform of PLATFORMS.filter(({ type }) => types.includes(type))) {
    const { definition } = await loadAdapter(platform.type, folder);
    prompts.log.step(platform.title);
    answers.adapters[platform.label] = await askPlatform(platform, definition, answers, stored);
    if (definition.login) answers.logins.push(platform.label);
  }
  return answers;
}

/** Ctrl-C counts as no, since the project is complete by now. */
export async function offer(message: string): Promise<boolean> {
  return (await prompts.confirm({ message })) === true;
}
