import { type AdapterContext, type ConfigReport, durationOf, z } from 'natterd';

const SERVER = String.raw`(?:[A-Za-z\d.-]+|\[[\dA-Fa-f:.]+\])(?::\d{1,5})?`;
export const SERVER_NAME = new RegExp(`^${SERVER}$`);
export const USER_ID = new RegExp(`^@[!-9;-~]+:${SERVER}$`);
/** From room version 12 on, an id is a hash without a server. */
const ROOM = new RegExp(String.raw`^(?:[#!][^:\s]+:${SERVER}|![\w-]{43})$`);
const ROOM_MEND = "write an alias such as '#lab:example.org', or the id from the room's advanced settings";

export const configSchema = z
  .strictObject({
    homeserver: z
      .url({ protocol: /^https?$/, error: "write an http or https URL, such as 'https://matrix.example.org'" })
      .refine((url) => !/[@?#]/.test(url), "write the server's address alone, such as 'https://matrix.example.org'")
      .transform((url) => url.replace(/\/+$/, ''))
      .describe("The address of the homeserver's client API"),
    user: z.string().regex(USER_ID, "write the whole id, such as '@natter:example.org'").describe("The bot's user id"),
    password: z.string().min(1).optional().describe('The bot logs in once, and keeps its session in the store'),
    token: z
      .string()
      .trim()
      .regex(/^[!-~]+$/, 'paste the access token, on one line')
      .optional()
      .describe('In place of a password: the access token of a session that no other client has used'),
    rooms: z
      .array(z.string().regex(ROOM, ROOM_MEND))
      .default([])
      .describe('The rooms to join, by alias or id. They share the default space'),
    invitesFrom: z
      .array(
        z
          .string()
          .refine(
            (from) => from === '*' || USER_ID.test(from) || SERVER_NAME.test(from),
            "write a user such as '@ann:example.org', a server such as 'example.org', or '*' for anyone",
          ),
      )
      .default([])
      .describe('Users and servers that may invite the bot to any room, as its moderators may'),
    encryption: z.boolean().default(true).describe('Read and write in encrypted rooms'),
    resetIdentity: z
      .boolean()
      .default(false)
      .describe("Replace cross-signing keys that another client has made for the bot's account"),
    requestTimeout: durationOf('seconds')
      .refine((time) => time >= 100 && time <= 600_000, 'write a duration from 100 ms to 10 minutes')
      .prefault('15s')
      .describe('How long a request may take. A silent link is noticed after three times this'),
  })
  .refine(({ password, token }) => (password === undefined) !== (token === undefined), {
    path: ['password'],
    error: 'give either password or token',
  });

export type MatrixConfig = z.output<typeof configSchema>;
export type Context = AdapterContext<MatrixConfig>;

export function reviewConfig({ homeserver, invitesFrom }: MatrixConfig, report: ConfigReport): void {
  if (/^http:\/\/(?!(?:localhost|127\.[\d.]+|\[::1\])(?:[:/]|$))/i.test(homeserver))
    report.warn(['homeserver'], 'the password and token travel in clear text; write an https address');
  if (invitesFrom.includes('*'))
    report.warn(['invitesFrom'], 'anyone on Matrix can bring the bot into any room; name users or servers instead');
}

/** A thread's target is that of its room, a slash, and the id of its first event. */
export function splitTarget(target: string): { room: string; thread: string | undefined } {
  const slash = target.startsWith('@') ? -1 : target.lastIndexOf('/$');
  return slash < 0
    ? { room: target, thread: undefined }
    : { room: target.slice(0, slash), thread: target.slice(slash + 1) };
}

export function checkTarget(target: string, { rooms }: MatrixConfig): string | undefined {
  if (target.startsWith('@'))
    return USER_ID.test(target) ? undefined : "write the whole id, such as '@ann:example.org'";
  const { room } = splitTarget(target);
  if (!ROOM.test(room)) return ROOM_MEND;
  return room.startsWith('#') && !rooms.includes(room) ? `add '${room}' to the adapter's rooms` : undefined;
}
