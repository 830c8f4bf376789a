import { ActivityType, GatewayOpcodes, type GatewayUpdatePresence, type PresenceUpdateStatus } from 'discord.js';
import { AdapterError, type Presence } from 'natterd';

/** Discord allows 5 updates in 20 s. */
const INTERVAL = 4100;
const LONGEST_TEXT = 128;

/** Tells Discord the bot's presence. Of changes that come too fast, the last is sent. */
export class PresenceUpdates {
  #timer: NodeJS.Timeout | undefined;
  #due = false;

  constructor(
    private readonly retained: { presence?: Presence },
    private readonly broadcast: (payload: GatewayUpdatePresence) => void,
  ) {}

  set(presence: Presence): void {
    if ([...(presence.text ?? '')].length > LONGEST_TEXT)
      throw new AdapterError('invalid', `A status on Discord holds ${LONGEST_TEXT} characters at most`);
    this.retained.presence = presence;
    this.send();
  }

  /** A new session begins without a presence, so this is called for each. */
  send(): void {
    if (!this.retained.presence) return;
    this.#due = this.#timer !== undefined;
    if (this.#due) return;
    const { status = 'online', text } = this.retained.presence;
    const activities = text ? [{ type: ActivityType.Custom, name: 'Custom Status', state: text }] : [];
    this.broadcast({
      op: GatewayOpcodes.PresenceUpdate,
      d: { status: status as PresenceUpdateStatus, activities, since: null, afk: false },
    });
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      if (this.#due) this.send();
    }, INTERVAL);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }
}
