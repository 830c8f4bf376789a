/**
 * The `data` of the Twitch adapter's own kinds. The sender is whoever subscribed, gave, raided or cheered.
 *
 * @example
 * bot.on('twitch:raid', ({ sender, data }) => `${sender.name} brings ${data.viewers} viewers!`);
 */
export interface TwitchEvents {
  /** `tier` is 1 to 3, `months` counts all so far, and `text` is the subscriber's own message. */
  'twitch:subscription': { readonly tier: number; readonly months: number; readonly text: string };
  /** Gifted subscriptions. `recipient` is a name, and absent for a gift to the community. */
  'twitch:gift': { readonly tier: number; readonly count: number; readonly recipient?: string };
  'twitch:raid': { readonly viewers: number };
  /** It follows the `message` that carries the cheer. */
  'twitch:cheer': { readonly bits: number; readonly text: string };
}

declare module './events.js' {
  interface AdapterEvents extends TwitchEvents {}
}
