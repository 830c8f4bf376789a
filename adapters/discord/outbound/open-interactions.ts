import type { Outgoing } from 'natterd';
import { BoundedCache } from 'natterd';
import type { Dependencies } from '../connection/connection-dependencies.js';
import type { PlaceRef } from '../state/channels.js';
import { InteractionResponder, type Invocation } from './interaction-responder.js';

const LIMIT = 5000;

/** The slash commands and presses that can still be answered. Their tokens are kept here, and nowhere else. */
export class OpenInteractions {
  readonly #live = new BoundedCache<string, InteractionResponder>(LIMIT, {
    onEvict: (_, interaction) => interaction.cancelTimers(),
  });
  readonly #byToken = new BoundedCache<string, InteractionResponder>(LIMIT);
  readonly #byAnswer = new BoundedCache<string, InteractionResponder>(LIMIT);

  constructor(private readonly deps: Dependencies) {
    // What a handler sends through `event.raw` has to take its turn with the adapter's own answers.
    const { rest } = deps.client;
    const send = rest.request.bind(rest);
    rest.request = (request) => {
      const token = /^\/(?:interactions|webhooks)\/\d+\/([^/]+)/.exec(request.fullRoute)?.[1];
      return this.#byToken.get(token ?? '')?.forward(request, send) ?? send(request);
    };
    deps.context.signal.addEventListener('abort', () => {
      for (const interaction of this.#live.values()) interaction.cancelTimers();
    });
  }

  open(data: Invocation, place: PlaceRef, userId: string): InteractionResponder {
    const interaction: InteractionResponder = new InteractionResponder(this.deps, data, place, userId, (id) =>
      this.#byAnswer.set(id, interaction),
    );
    this.#live.set(data.id, interaction);
    this.#byToken.set(data.token, interaction);
    return interaction;
  }

  /** The interaction that a message answers: it is the cause, and the message goes to its channel or to its caller. */
  answeredBy({ cause, target }: Outgoing): InteractionResponder | undefined {
    const interaction = cause && this.#live.get(cause.id);
    if (!interaction?.live) return undefined;
    return target === interaction.place.target || target === `@${interaction.userId}` ? interaction : undefined;
  }

  /** The live interaction that one of the bot's messages has answered. */
  withAnswer(id: string): InteractionResponder | undefined {
    const interaction = this.#byAnswer.get(id);
    return interaction?.live ? interaction : undefined;
  }
}
