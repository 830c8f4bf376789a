import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { button, card, defineHandler, msg, stream, UsageError, z } from 'natterd';

/** What `request:<id>` holds, for a day or until someone decides. */
interface Request {
  readonly version: string;
  readonly by: string;
  readonly place: string;
}

/** Runs a program, and gives its output line by line. No shell is involved, so an argument stays an argument. */
async function* run(program: string, args: string[], cwd: string, signal: AbortSignal): AsyncGenerator<string> {
  const child = spawn(program, args, { cwd, signal, stdio: ['ignore', 'pipe', 'inherit'] });
  const outcome = once(child, 'close').then(
    ([code, ending]) => (code === 0 ? 'Deployed.' : `The deploy failed (${code ?? ending}).`),
    (error) => `The deploy failed (${error.code}).`,
  );
  for await (const line of createInterface(child.stdout)) yield `${line}\n`;
  yield await outcome;
}

export default defineHandler({
  name: 'deploy',
  config: z.strictObject({
    // The program and its first arguments, such as ["./deploy.sh"]. The version is added as the last.
    command: z.tuple([z.string()], z.string()),
    // Anyone is a moderator in a channel of their own, so only this one counts.
    place: z.string(),
  }),
  review: ({ place }, report) => report.place(['place'], place),
  setup(bot) {
    const [program, ...options] = bot.config.command;
    let deploying = false;

    async function find(id: number, place: string): Promise<Request> {
      const request = await bot.store.get<Request>(`request:${id}`);
      if (request?.place !== place) throw new UsageError(`Request ${id} is not open here`);
      return request;
    }

    bot.command('deploy <version>', { description: 'Ask for a deploy', cooldown: '1m' }, async (event) => {
      const { version } = event.args;
      if ((await bot.locate(bot.config.place))?.place !== event.place) return 'Deploys are not asked for here.';
      if (!/^\w[\w.-]{0,63}$/.test(version)) throw new UsageError('A version looks like 1.4.2');
      const id = await bot.store.update('last-id', (last = 0) => last + 1);
      await bot.store.set(`request:${id}`, { version, by: event.person, place: event.place }, { ttl: '1d' });
      // A button only runs a command line as whoever presses it, so the command's role decides, also after a restart.
      return msg`${card({ title: `Deploy ${version}?`, fields: [{ name: 'Asked by', value: event.sender.name }] })}
${button('Approve', `deploy approve ${id}`, { style: 'success' })} ${button('Reject', `deploy reject ${id}`, { style: 'danger' })}`;
    });

    bot.command('deploy approve <id:int>', { role: 'moderator', timeout: '10m' }, async (event) => {
      const { id } = event.args;
      const { version, by } = await find(id, event.place);
      if (bot.people.linked(event.person).includes(by)) return 'Someone else has to approve your request.';
      if (deploying) return 'Another deploy is under way.';
      deploying = true;
      try {
        // Of two who press at once, only one deletes the request.
        if (!(await bot.store.delete(`request:${id}`))) return `Request ${id} has just been decided.`;
        await event.reply(`${event.sender.name} approved ${version}.`);
        return await event.reply(stream(run(program, [...options, version], bot.directory, event.signal)));
      } finally {
        deploying = false;
      }
    });

    bot.command('deploy reject <id:int>', { role: 'moderator' }, async ({ args: { id }, place, sender }) => {
      const { version } = await find(id, place);
      const mine = await bot.store.delete(`request:${id}`);
      return mine ? `${sender.name} rejected ${version}.` : `Request ${id} has just been decided.`;
    });
  },
});
