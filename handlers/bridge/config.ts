import { type Bot, type ConfigReport, durationOf, z } from 'natterd';

const place = z
  .string()
  .regex(/^[^/\s]+\/[^@\s]\S*$/, "write a channel as <adapter label>/<channel>, such as 'libera/#lab'");
const places = z.union([place, z.array(place).min(1)]);

const link = z.union(
  [z.array(place).min(2, 'a link needs two or more places'), z.strictObject({ from: places, to: places })],
  { error: 'write a list of places, or { "from": …, "to": … } for one way' },
);

const pattern = z.string().superRefine((source, context) => {
  try {
    const matches = (text: string): boolean => new RegExp(source, 'i').test(text);
    if (matches('') && matches('a')) context.addIssue('this matches every line');
    if (/^\/.+\/[a-z]*$/.test(source)) context.addIssue('write the pattern without the slashes around it');
  } catch (error) {
    context.addIssue((error as Error).message);
  }
});

export const NAME_VARIABLE = /%(USER|ADAPTER|CHANNEL)%/g;

export const configSchema = z.strictObject({
  links: z
    .array(link)
    .describe('Lists of places, each of which is relayed to the others of its list, or { from, to } for one way.'),
  nameFormat: z
    .string()
    .refine(
      (format) => format.includes('%USER%') && !/%\w+%|\{[A-Z]+\}/.test(format.replace(NAME_VARIABLE, '')),
      'write it with %USER%, and if you like %ADAPTER% and %CHANNEL%, such as "%USER%@%ADAPTER%"',
    )
    .refine((format) => !/[<>]/.test(format), 'leave out < and >: they are added where a platform needs them')
    .default('%USER%')
    .describe("How a sender's name is shown, with %USER%, %ADAPTER% and %CHANNEL%."),
  bots: z.boolean().default(false).describe('Also relay senders that their platform marks as bots.'),
  joins: z.boolean().default(false).describe('Also relay joins and leaves.'),
  reactions: z.boolean().default(true).describe('Repeat reactions where both sides have them.'),
  ignore: z
    .strictObject({
      names: z.array(pattern).default([]).describe('Regular expressions for senders who are not relayed.'),
      messages: z.array(pattern).default([]).describe('Regular expressions for texts that are not relayed.'),
    })
    .prefault({}),
  maxLines: z
    .number()
    .int()
    .min(2, 'write 2 or more: the last line says what was left out')
    .default(5)
    .describe('The most lines that one message becomes on IRC, or messages elsewhere.'),
  remember: durationOf('days').prefault('7d').describe('How long replies, edits and deletions still carry over.'),
});

export type Config = z.infer<typeof configSchema>;

export function review({ links }: Config, report: ConfigReport): void {
  const check = (path: (string | number)[], value: string | object): void => {
    if (typeof value === 'string') report.place(path, value, { readOnly: path.includes('from') });
    else for (const [key, inner] of Object.entries(value)) check([...path, Array.isArray(value) ? +key : key], inner);
  };
  check(['links'], links);
}

/** For each place, the places that it is relayed to. */
export async function readRoutes(bot: Bot<Config>): Promise<Map<string, string[]>> {
  async function locate(written: string | string[]): Promise<string[]> {
    const found: string[] = [];
    for (const place of [written].flat()) {
      const located = await bot.locate(place);
      if (located) found.push(located.place);
      else bot.log.warn({ place }, 'left out of the bridge: no enabled adapter has that label');
    }
    return found;
  }

  const routes = new Map<string, string[]>();
  for (const link of bot.config.links) {
    const sources = await locate(Array.isArray(link) ? link : link.from);
    const destinations = Array.isArray(link) ? sources : await locate(link.to);
    for (const from of sources) {
      const targets = new Set([...(routes.get(from) ?? []), ...destinations.filter((to) => to !== from)]);
      if (targets.size > 0) routes.set(from, [...targets]);
    }
  }
  return routes;
}
