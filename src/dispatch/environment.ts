import type { Log } from '../api/common-types.js';
import type { Receipt, SendOptions } from '../api/messages.js';
import type { Settings } from '../config/settings.js';
import type { TriggerGuard } from '../delivery/triggers.js';
import type { Secrets } from '../log/secrets.js';
import type { MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';
import type { ChatEvent } from './chat-event.js';
import type { CallEnvironment, HandlerCall } from './handler-call.js';
import type { Registry, RegistryEntry } from './registry.js';

/** The callbacks of a sender who waits for a message. */
export interface Waiter {
  delivered(receipt: Receipt): void;
  failed(error: Error): void;
  /** It is in the stored outbox. */
  stored?(): void;
}

/** A message that a handler has handed over. */
export interface SendRequest {
  readonly handler: string;
  readonly place: string;
  readonly packet: MessagePacket;
  readonly options: SendOptions;
  /** The event that it answers. */
  readonly event?: ChatEvent | undefined;
  /** Whom to address, on a platform without native replies. */
  readonly address?: string | undefined;
  /** Names the run of the job that says it. */
  readonly job?: string | undefined;
  readonly waiter: Waiter | undefined;
}

/** How the call of a listener ended. `refused` is a command that did not run; `reason` then tells why. */
export type Outcome = 'next' | 'handled' | 'replied' | 'failed' | 'refused';

/** Watches the chain, for metrics and the inspector. It costs nothing while none is attached. */
export interface ChainProbe {
  received(event: ChatEvent): void;
  /** A listener is about to be called. */
  entered(event: ChatEvent, entry: RegistryEntry, call: HandlerCall): void;
  visited(event: ChatEvent, entry: RegistryEntry, outcome: Outcome, milliseconds: number, reason?: string): void;
  /** An observer is about to be called. */
  observing(event: ChatEvent, call: HandlerCall): void;
  observerFailed(event: ChatEvent, entry: RegistryEntry): void;
  released(event: ChatEvent): void;
}

/** All that the chain needs from the rest of the daemon. */
export interface Environment extends CallEnvironment {
  readonly settings: Settings;
  readonly log: Log;
  readonly secrets: Secrets;
  readonly registry: Registry;
  readonly triggers: TriggerGuard;
  readonly probe: ChainProbe | undefined;
  /** `undefined` if no running adapter has the place's label. */
  locate(place: string): Place | undefined;
  /** Hands a message to the filters and the outbox. It never throws. */
  send(request: SendRequest): void;
}
