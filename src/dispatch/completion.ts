import type { CompletionRequest } from '../api/adapter.js';
import { foldText } from '../commands/fold.js';
import type { Place } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import type { Environment } from './environment.js';
import { HandlerCall } from './handler-call.js';
import { blame } from './handler-instance.js';
import { offered, unhidden } from './registry.js';

/** Discord takes no more values than this, and waits 3 seconds for them. */
const MOST_VALUES = 25;
const TIMEOUT = 2500;

/** The values to suggest for an argument that someone is typing. */
export async function complete(environment: Environment, place: Place, request: CompletionRequest): Promise<string[]> {
  const { sender, claims = [], parameter, typed, args = {} } = request;
  const { role } = place.roleOf(claims);
  const match = environment.registry.commands.find(request.command, 0, (command) => offered(command, place));
  const [command] = unhidden(match?.commands ?? []);
  if (command === undefined || role < command.info.role || role === ROLES.banned) return [];
  const { choices = [], completes } = command.info.parameters.find(({ name }) => name === parameter) ?? {};
  if (!completes) {
    const fitting = choices.map(String).filter((choice) => foldText(choice).includes(foldText(typed)));
    return fitting.slice(0, MOST_VALUES);
  }
  const context = { place: place.id, space: place.space, sender, role, args };
  const call = new HandlerCall(command.instance, environment);
  try {
    const work = call.invoke(async () => command.args?.[parameter]?.complete?.(typed, context));
    const values = await call.wait(work, TIMEOUT);
    if (!Array.isArray(values) || values.some((value) => String(value) === '[object Object]'))
      throw new TypeError('it must give an array of strings');
    return values.slice(0, MOST_VALUES).map(String);
  } catch (error) {
    blame(command.instance, `completing ${parameter} of ${command.title}`, error);
    return [];
  }
}
