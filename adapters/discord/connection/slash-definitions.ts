import type { ArgumentType, CommandInfo, Parameter } from 'natterd';

export interface Choice {
  name: string;
  value: string | number;
}

/** A slash command, a group, a sub-command or an option, with the fields that the adapter sets. */
export interface SlashNode {
  type: number;
  name: string;
  description: string;
  required?: boolean | undefined;
  options?: SlashNode[] | undefined;
  choices?: Choice[] | undefined;
  autocomplete?: boolean | undefined;
  default_member_permissions?: string | null | undefined;
}

export interface SlashDefinitions {
  commands: SlashNode[];
  /** The command behind each path, such as `quote run`. */
  routes: Map<string, CommandInfo>;
  /** The commands that work as text only, and why. */
  excluded: Map<string, string>;
}

interface CommandTree {
  own?: CommandInfo;
  children: Map<string, CommandTree>;
}

/** A top-level slash command has the same type number as a sub-command. */
const SUB_COMMAND = 1;
const GROUP = 2;
const OPTIONS: Readonly<Record<ArgumentType, [type: number, description: string]>> = {
  word: [3, 'A word'],
  rest: [3, 'Any text'],
  url: [3, 'A link'],
  duration: [3, 'A duration, such as 90s or 1h30m'],
  int: [4, 'A whole number'],
  bool: [5, 'Yes or no'],
  user: [6, 'A person'],
  channel: [7, 'A channel'],
  number: [10, 'A number'],
};
const NAME = /^[-_'\p{L}\p{N}\p{sc=Deva}\p{sc=Thai}]{1,32}$/u;
const MOST_OPTIONS = 25;
const LONGEST_CHOICE = 100;
/** The types of option that can have choices: string, integer and number. */
const [STRING, INTEGER, NUMBER] = [3, 4, 10];
const MOST_COMMANDS = 100;
const MOST_CHARACTERS = 8000;

/** An argument's name as Discord takes it: `maxSize` becomes `max_size`. */
export function optionName(parameter: string): string {
  return parameter.replace(/(?<=\p{Ll})(?=\p{Lu})/gu, '_').toLowerCase();
}

function describe(text: string): string {
  const letters = [...text.replace(/\s+/g, ' ').trim()];
  return letters.length > 100 ? `${letters.slice(0, 99).join('')}…` : letters.join('');
}

/** Those of the values that Discord takes as choices or suggestions for an option of this type. */
export function choicesOf(values: readonly (string | number)[], type: number): Choice[] {
  const fits = type === INTEGER ? Number.isSafeInteger : Number.isFinite;
  return values
    .map((value) => ({ name: String(value), value: type === STRING ? String(value) : Number(value) }))
    .filter(({ name, value }) => name.trim() && name.length <= LONGEST_CHOICE && (type === STRING || fits(value)))
    .slice(0, MOST_OPTIONS);
}

/** Choices that Discord cannot list whole are offered as suggestions, since it would refuse those left out. */
function optionOf(parameter: Parameter, listChoices: boolean): SlashNode {
  const { name, required, description, choices = [], completes = false } = parameter;
  const [type, standard] = OPTIONS[parameter.type];
  const option = { type, name: optionName(name), description: describe(description?.trim() || standard), required };
  if (![STRING, INTEGER, NUMBER].includes(type) || (choices.length === 0 && !completes)) return option;
  const listed = choicesOf(choices, type);
  return listChoices && !completes && listed.length === choices.length
    ? { ...option, choices: listed }
    : { ...option, autocomplete: true };
}

function faultOf({ name, parameters }: CommandInfo): string | undefined {
  const words = name.split(' ');
  const options = parameters.map((parameter) => optionName(parameter.name));
  const bad = [...words, ...options].find((word) => !NAME.test(word));
  if (bad !== undefined) return `'${bad}' is not 1 to 32 letters, digits, - or _`;
  if (words.length > 3) return 'its name has more than 3 words';
  if (options.length > MOST_OPTIONS) return `it has more than ${MOST_OPTIONS} arguments`;
  return new Set(options).size < options.length ? 'two of its arguments differ only in case' : undefined;
}

function size({ name, description, options = [], choices = [] }: SlashNode): number {
  const own = choices.reduce(
    (sum, choice) => sum + choice.name.length + String(choice.value).length,
    name.length + description.length,
  );
  return options.reduce((sum, option) => sum + size(option), own);
}

function commandsIn({ own, children }: CommandTree): CommandInfo[] {
  return [...(own ? [own] : []), ...[...children.values()].flatMap(commandsIn)];
}

function build(
  path: string[],
  { own, children }: CommandTree,
  definitions: SlashDefinitions,
  listChoices: boolean,
): SlashNode {
  const name = path.at(-1) ?? '';
  if (own && children.size === 0) {
    definitions.routes.set(path.join(' '), own);
    const options = own.parameters.map((parameter) => optionOf(parameter, listChoices));
    // Discord wants required options first. Arguments go by name, so their order does not matter.
    options.sort((one, other) => Number(other.required) - Number(one.required));
    return { type: SUB_COMMAND, name, description: describe(own.description?.trim() || own.signature), options };
  }
  const branches = [...children];
  if (own) {
    // Discord cannot run a command that has sub-commands, so its own form becomes one of them.
    let spare = 'run';
    while (children.has(spare)) spare += '_';
    branches.unshift([spare, { own, children: new Map() }]);
  }
  for (const [, branch] of branches.splice(MOST_OPTIONS))
    exclude(branch, `/${path.join(' ')} is full at ${MOST_OPTIONS} sub-commands`, definitions);
  const options = branches.map(([word, branch]) => build([...path, word], branch, definitions, listChoices));
  return {
    type: path.length === 1 ? SUB_COMMAND : GROUP,
    name,
    description: describe(options.map((one) => one.name).join(', ')),
    options,
  };
}

function exclude(tree: CommandTree, reason: string, definitions: SlashDefinitions): void {
  for (const { name } of commandsIn(tree)) definitions.excluded.set(name, reason);
}

/** The slash commands for the bot's commands. Those of one space are left out, since slash commands show everywhere. */
export function defineSlashCommands(
  commands: readonly CommandInfo[],
  permissionsFor: (role: number) => string | null = () => null,
): SlashDefinitions {
  const definitions: SlashDefinitions = { commands: [], routes: new Map(), excluded: new Map() };
  const root: CommandTree = { children: new Map() };
  const shared = commands.filter(({ space }) => space === undefined);
  for (const command of shared.sort((one, other) => (one.name < other.name ? -1 : 1))) {
    const fault = faultOf(command);
    if (fault) {
      definitions.excluded.set(command.name, fault);
      continue;
    }
    let tree = root;
    for (const word of command.name.split(' ')) {
      const branch = tree.children.get(word) ?? { children: new Map() };
      tree.children.set(word, branch);
      tree = branch;
    }
    tree.own ??= command;
  }
  for (const [word, tree] of root.children) {
    let command = build([word], tree, definitions, true);
    if (size(command) > MOST_CHARACTERS) command = build([word], tree, definitions, false);
    // Discord hides a command only as a whole, so its most open sub-command decides.
    command.default_member_permissions = permissionsFor(Math.min(...commandsIn(tree).map(({ role }) => role)));
    if (size(command) > MOST_CHARACTERS)
      exclude(tree, `/${word} has more than ${MOST_CHARACTERS} characters in all`, definitions);
    else if (definitions.commands.length === MOST_COMMANDS)
      exclude(tree, `an application can have ${MOST_COMMANDS} slash commands`, definitions);
    else definitions.commands.push(command);
  }
  return definitions;
}

/** Equal for two sets that differ only in order and in the fields that Discord adds or leaves out. */
export function fingerprint(commands: readonly SlashNode[]): string {
  const comparedFields = ({ type, name, description, required, options, choices, ...more }: SlashNode): unknown[] => [
    type,
    name,
    description,
    required === true,
    more.autocomplete === true,
    more.default_member_permissions ?? null,
    (choices ?? []).map((choice) => [choice.name, choice.value]),
    (options ?? []).map(comparedFields),
  ];
  return commands
    .map((command) => JSON.stringify(comparedFields(command)))
    .sort()
    .join();
}
