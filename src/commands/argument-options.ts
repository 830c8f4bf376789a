import type { ArgumentOptions, CommandOptions, Parameter } from '../api/commands.js';
import { foldText } from './fold.js';

const OPTIONS = ['description', 'choices', 'complete'];

function checkChoices({ type }: Parameter, choices: unknown, fault: (text: string) => Error): (string | number)[] {
  if (!Array.isArray(choices) || choices.length === 0) throw fault('choices must be a list of one value or more');
  if (type === 'int' || type === 'number') {
    const numbers = choices.map((choice) => (typeof choice === 'string' && choice.trim() ? Number(choice) : choice));
    if (numbers.every(type === 'int' ? Number.isSafeInteger : Number.isFinite)) return numbers;
    throw fault(`each choice must fit the type ${type}`);
  }
  if (type !== 'word' && type !== 'rest') throw fault(`a ${type} takes no choices; only words, text and numbers do`);
  if (choices.every((choice) => typeof choice === 'number' || (typeof choice === 'string' && choice.trim() !== '')))
    return choices.map(String);
  throw fault('each choice must be a string that is not blank');
}

/** Adds a command's option `args` to the parameters of its signature. Throws for what does not fit them. */
export function describeParameters(
  command: string,
  parameters: readonly Parameter[],
  args: CommandOptions['args'],
): readonly Parameter[] {
  if (args === undefined) return parameters;
  const stray = Object.keys(args).find((name) => !parameters.some((parameter) => parameter.name === name));
  if (stray !== undefined) throw new RangeError(`command ${command}: args.${stray} is not in the signature`);
  return parameters.map((parameter) => {
    const fault = (text: string): Error => new RangeError(`command ${command}: args.${parameter.name}: ${text}`);
    const options: ArgumentOptions = (Object.hasOwn(args, parameter.name) && args[parameter.name]) || {};
    if (typeof options !== 'object') throw fault("write it as { description: '…' }");
    const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key));
    if (unknown !== undefined) throw fault(`there is no option '${unknown}'; use ${OPTIONS.join(', ')}`);
    const { description, choices, complete } = options;
    if (description !== undefined && typeof description !== 'string') throw fault('description must be a string');
    if (complete !== undefined && typeof complete !== 'function') throw fault('complete must be a function');
    if (complete && choices) throw fault('give choices or complete, not both');
    return {
      ...parameter,
      ...(description !== undefined && { description }),
      ...(choices !== undefined && { choices: checkChoices(parameter, choices, fault) }),
      ...(complete && { completes: true }),
    };
  });
}

/** The choice that someone means. One that is spelt as typed wins over one that differs in case. */
export function findChoice<Choice extends string | number>(
  choices: readonly Choice[],
  typed: string,
): Choice | undefined {
  const folded = foldText(typed);
  return (
    choices.find((choice) => String(choice) === typed) ?? choices.find((choice) => foldText(String(choice)) === folded)
  );
}

/** `red, green or blue`, cut short if there are many. */
export function showChoices(choices: readonly (string | number)[]): string {
  const shown = choices.length > 25 ? [...choices.slice(0, 20), `${choices.length - 20} others`] : choices;
  return shown.length === 1 ? `${shown[0]}` : `${shown.slice(0, -1).join(', ')} or ${shown.at(-1)}`;
}
