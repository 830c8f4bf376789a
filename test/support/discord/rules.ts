import {
  type APIAllowedMentions,
  type APIApplicationCommandOption,
  ApplicationCommandOptionType as Option,
  type RESTPostAPIChatInputApplicationCommandsJSONBody,
} from 'discord-api-types/v10';

/** An error answer of the REST API. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

export function refuse(status: number, code: number, message: string): never {
  throw new Refusal(status, code, message);
}

/** Refuses a request's body unless the condition holds. */
export function form(valid: unknown, fault: string): asserts valid {
  if (!valid) refuse(400, 50035, `Invalid Form Body: ${fault}`);
}

export const isId = (value: unknown): boolean => typeof value === 'string' && /^\d{1,20}$/.test(value);
export const length = (text: string): number => [...text].length;

/** The content as Discord keeps it: without white space at its ends. */
export function checkContent(content: string, showsMore: boolean): string {
  form(typeof content === 'string' && length(content) <= 2000, 'content must be 2000 or fewer in length');
  form(!/\p{Cs}/u.test(content), 'content holds half of a surrogate pair');
  if (!content.trim() && !showsMore) refuse(400, 50006, 'Cannot send an empty message');
  return content.trim();
}

export function checkWebhookName(name: string): void {
  form(length(name.trim()) >= 1 && length(name) <= 80, 'username must be between 1 and 80 in length');
  form(!/discord|clyde|```/i.test(name), 'username contains a reserved word');
  form(!/^(everyone|here)$/i.test(name.trim()), 'username is reserved');
}

/** Whom a message notifies: user ids, `role:<id>`, `everyone` and `here`. No backslash or backtick protects here. */
export function notified(
  content: string,
  allowed: APIAllowedMentions | null | undefined,
  standard: string[],
): string[] {
  const parse: string[] = allowed ? (allowed.parse ?? []) : standard;
  for (const kind of ['users', 'roles'] as const) {
    const ids = allowed?.[kind] ?? [];
    form(ids.length <= 100 && ids.every(isId), `allowed_mentions.${kind} takes up to 100 ids`);
    form(new Set(ids).size === ids.length, `allowed_mentions.${kind} has an id twice`);
    form(!(ids.length > 0 && parse.includes(kind)), `parse:["${kind}"] and ${kind}: [ids...] are mutually exclusive`);
  }
  const found = new Set<string>();
  for (const [, sign, id = '', crowd] of content.matchAll(/<@([!&]?)(\d+)>|@(everyone|here)/g)) {
    const kind = sign === '&' ? 'roles' : 'users';
    if (crowd) {
      if (parse.includes('everyone')) found.add(crowd);
    } else if (parse.includes(kind) || allowed?.[kind]?.includes(id)) found.add(sign === '&' ? `role:${id}` : id);
  }
  return [...found];
}

type Node = { name: string; description: string; options?: APIApplicationCommandOption[] | undefined };

/** Checks a command or an option, and gives the characters that count towards a command's 8,000. */
function checkNode({ name, description, options = [] }: Node, parent: number | undefined): number {
  form(/^[-_'\p{L}\p{N}\p{sc=Deva}\p{sc=Thai}]{1,32}$/u.test(name) && name === name.toLowerCase(), `name ${name}`);
  form(length(description) >= 1 && length(description) <= 100, `description of ${name}`);
  form(options.length <= 25, `${name} has more than 25 options`);
  form(new Set(options.map((option) => option.name)).size === options.length, `${name} has an option twice`);
  const nested = options.filter(({ type }) => type <= Option.SubcommandGroup).length;
  form(nested === 0 || nested === options.length, `${name} mixes sub-commands with options`);
  if (parent === Option.Subcommand) form(nested === 0, `${name} is nested too deeply`);
  if (parent === Option.SubcommandGroup)
    form(
      options.every(({ type }) => type === Option.Subcommand),
      `group ${name}`,
    );
  form(!options.some((option, at) => at > 0 && option.required && !options[at - 1]?.required), 'required comes first');
  return options.reduce(
    (sum, option) => sum + checkNode(option, option.type) + checkOffer(option),
    length(name) + length(description),
  );
}

function checkOffer(option: APIApplicationCommandOption): number {
  const choices = ('choices' in option && option.choices) || [];
  const completes = 'autocomplete' in option && option.autocomplete;
  if (!completes && choices.length === 0) return 0;
  form([Option.String, Option.Integer, Option.Number].includes(option.type), `${option.name} cannot have choices`);
  form(!(completes && choices.length > 0), `${option.name} has both choices and autocomplete`);
  return checkChoices(choices, option.type);
}

/** Checks an option's choices or suggestions, and gives their characters. */
export function checkChoices(choices: { name: string; value: string | number }[], type: number): number {
  form(choices.length <= 25, 'choices must be 25 or fewer in length');
  for (const { name, value } of choices) {
    form(length(name) >= 1 && length(name) <= 100, 'choices: name must be between 1 and 100 in length');
    const fits = type === Option.Integer ? Number.isSafeInteger(value) : Number.isFinite(value);
    form(type === Option.String ? typeof value === 'string' && length(value) <= 100 : fits, `choices: value ${value}`);
  }
  return choices.reduce((sum, { name, value }) => sum + length(name) + length(String(value)), 0);
}

export function checkCommands(commands: RESTPostAPIChatInputApplicationCommandsJSONBody[]): void {
  const slash = commands.filter(({ type = 1 }) => type === 1);
  if (slash.length > 100) refuse(400, 30032, 'Maximum number of application commands reached (100)');
  form(new Set(slash.map(({ name }) => name)).size === slash.length, 'command names must be unique');
  for (const command of slash) form(checkNode(command, undefined) <= 8000, `${command.name} exceeds 8000 characters`);
}
