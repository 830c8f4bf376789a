import { type AdapterContext, type ConfigReport, durationOf, z } from 'natterd';

export const USER_ID = /^[UW][A-Z\d]{8,}$/;
/** A channel, or a thread as its channel and the `ts` of its first message. */
export const CHANNEL_TARGET = /^([CG][A-Z\d]{8,})(?::(\d+\.\d+))?$/;
/** The group of the workspace's own channels, which is in the space `default`. */
export const WORKSPACE = 'workspace';

export const TOKEN_SOURCES = {
  appToken: 'an app-level token (xapp-) with the scope connections:write, from Basic Information',
  botToken: 'the Bot User OAuth Token (xoxb-), from OAuth & Permissions',
};

const token = (source: string) =>
  z
    .string()
    .trim()
    .regex(/^[\x21-\x7e]+$/, `paste ${source}, on one line`)
    .describe(`Paste ${source}`);

export const configSchema = z.strictObject({
  appToken: token(TOKEN_SOURCES.appToken),
  botToken: token(TOKEN_SOURCES.botToken),
  api: z
    .url({ protocol: /^https?$/, error: "write an http or https URL, such as 'https://slack.com/api'" })
    .default('https://slack.com/api')
    .describe('The address of the Web API, for a proxy or a fake'),
  pace: z
    .strictObject({
      burst: z.number().int().min(1).default(3).describe('Messages that may go at once'),
      every: durationOf('seconds').prefault('1s').describe('The time in which one more is earned'),
    })
    .prefault({})
    .describe('The limit for each channel, its threads included'),
  requestTimeout: durationOf('seconds')
    .refine((time) => time >= 100 && time <= 600_000, 'write a duration from 100 ms to 10 minutes')
    .prefault('15s')
    .describe('How long Slack may take to answer a request or a ping'),
});

export type SlackConfig = z.output<typeof configSchema>;
export type Context = AdapterContext<SlackConfig>;

/** A doubtful token is only a warning, since a proxy at `api` may take any. */
export function reviewConfig({ appToken, botToken }: SlackConfig, report: ConfigReport): void {
  if (!appToken.startsWith('xapp-')) report.warn(['appToken'], `this is not ${TOKEN_SOURCES.appToken}`);
  if (botToken.startsWith('xoxe.'))
    report.warn(['botToken'], 'this token ends after 12 hours; make an app without token rotation');
  else if (!botToken.startsWith('xoxb-')) report.warn(['botToken'], `this is not ${TOKEN_SOURCES.botToken}`);
}

export function checkTarget(target: string): string | undefined {
  if (target === WORKSPACE || CHANNEL_TARGET.test(target) || (target[0] === '@' && USER_ID.test(target.slice(1))))
    return undefined;
  return "places on Slack go by id, such as C0123456789: click the channel's name, and copy the id at the foot of About";
}
