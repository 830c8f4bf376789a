import { setTimeout as sleep } from 'node:timers/promises';
import { AdapterError, OLDEST_COMMAND } from 'natterd';
import type { Dependencies } from '../connection/dependencies.js';
import type { Envelope } from '../connection/socket.js';
import { type EventBody, readEvent } from './events.js';
import { type BlockActions, readPress, readSlashCommand, type SlashCommand } from './interactions.js';

const MOST_WAITING = 10_000;
/** Slack's last retry comes after about 6 minutes. */
const SEEN_FOR = '10m';

/** Emits envelopes once each and in order. They wait here while their names are looked up, also through a reconnect. */
export function openInbox(deps: Dependencies): { receive(envelope: Envelope): void; drain(): void } {
  const { context, retained } = deps;
  const { inbox } = retained;
  let draining = false;

  /** Looks up all that an envelope needs, and gives what emits it. */
  async function read({ type, body, retry_num, received }: (typeof inbox)[number]): Promise<() => void> {
    const history = (since = received): boolean => Date.now() - since > OLDEST_COMMAND;
    if (type === 'interactive') {
      const press = await readPress(deps, body as BlockActions);
      return () => press && context.press({ ...press, history: history() });
    }
    if (type === 'slash_commands') {
      const message = await readSlashCommand(deps, body as SlashCommand);
      return () => context.emit({ ...message, history: history() });
    }
    if (type !== 'events_api') return () => {};
    const { event_id, event_time } = body as EventBody;
    const key = `event:${event_id}`;
    // An acknowledgement can be lost with the process that has handled the event.
    const repeat = retry_num && (await context.store.get(key).catch(() => false));
    const event = repeat ? undefined : await readEvent(deps, body as EventBody);
    return () => {
      if (!event) return;
      context.store.set(key, true, { ttl: SEEN_FOR }).catch(() => {});
      // A first delivery is fresh, whatever the two clocks say.
      context.emit({ ...event, raw: body, history: history(retry_num ? event_time * 1000 : received) });
    };
  }

  async function drain(): Promise<void> {
    if (draining) return;
    draining = true;
    for (let next = inbox[0]; next && !context.signal.aborted; next = inbox[0]) {
      try {
        const emit = await read(next);
        if (context.signal.aborted) break;
        emit();
      } catch (err) {
        if (context.signal.aborted) break;
        if (err instanceof AdapterError) {
          context.log.warn({ err }, 'cannot look up who or where an event is from; trying again');
          await sleep(err.retryAfter ?? 1000, undefined, { signal: context.signal }).catch(() => {});
          continue;
        }
        context.log.warn({ err }, 'cannot read an event');
      }
      inbox.shift();
    }
    draining = false;
  }

  return {
    drain: () => void drain(),
    receive(envelope) {
      if (!retained.events.isNew((envelope.body as EventBody | undefined)?.event_id ?? envelope.envelope_id)) return;
      if (inbox.length < MOST_WAITING) inbox.push({ ...envelope, received: Date.now() });
      else context.log.warn('an event was dropped, as too many wait for Slack to answer');
      void drain();
    },
  };
}
