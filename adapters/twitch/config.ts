import { type AdapterContext, z } from 'natterd';

export const LOGIN = /^[a-z\d]\w{0,24}$/;
export const USER_ID = /^\d+$/;

/** People write a channel as `Ann`, `#ann` or its address. */
export function normalize(target: string): string {
  return target.toLowerCase().replace(/^#|^(?:https?:\/\/)?(?:www\.)?twitch\.tv\/|\/$/g, '');
}

const address = (protocol: RegExp, fallback: string, description: string) =>
  z
    .url({ protocol, error: `write a URL such as '${fallback}'` })
    .transform((url) => url.replace(/\/$/, ''))
    .default(fallback)
    .describe(description);

const credential = (mend: string) =>
  z
    .string()
    .trim()
    .regex(/^[\x21-\x7e]+$/, mend);

export const configSchema = z.strictObject({
  clientId: credential("paste the application's Client ID from dev.twitch.tv/console").describe(
    "The application's Client ID",
  ),
  clientSecret: credential('paste the secret on one line, or leave it out for a public application')
    .optional()
    .describe('Only for an application of the client type Confidential'),
  token: credential("paste a user access token on one line, or leave it out and run 'natterd login'")
    .transform((token) => token.replace(/^oauth:/, ''))
    .optional()
    .describe("A user access token, which is never renewed. Without it, the one from 'natterd login' is used"),
  channels: z
    .array(
      z
        .string()
        .transform(normalize)
        .refine((login) => LOGIN.test(login), "write the channel's login, as it stands in twitch.tv/<login>"),
    )
    .min(1, 'name at least one channel')
    .max(99, 'one connection to Twitch has room for 99 channels')
    .describe('The channels to chat in, by login'),
  api: z
    .strictObject({
      helix: address(/^https?$/, 'https://api.twitch.tv/helix', 'The Helix API'),
      auth: address(/^https?$/, 'https://id.twitch.tv/oauth2', 'The OAuth endpoints'),
      events: address(/^wss?$/, 'wss://eventsub.wss.twitch.tv/ws', 'The EventSub socket'),
    })
    .prefault({})
    .describe("Twitch's addresses, for a proxy or a fake"),
});

export type TwitchConfig = z.output<typeof configSchema>;
export type Context = AdapterContext<TwitchConfig>;

export function checkTarget(target: string): string | undefined {
  if (LOGIN.test(target) || /^@\d+$/.test(target)) return undefined;
  return "write a channel's login, as it stands in twitch.tv/<login>, or @ and a user's numeric id";
}
