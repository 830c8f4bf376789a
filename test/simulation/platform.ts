import { DeliveryError, MessagePacket } from 'natterd';
import { MUTED } from './ledger.js';

/** A chat service in memory. It paces the bot, confirms late, and loses what is on the wire when its link is cut. */
export class Platform {
  /** The contexts of the connections that are open. */
  readonly connections = new Set();
  reachable = true;
  /** How many of the next sends fail on a live link. */
  failures = 0;

  constructor(
    readonly label: string,
    private readonly world,
  ) {}

  readonly definition = { type: 'simulated', connect: (context) => this.#connect(context) };

  cut() {
    this.reachable = false;
    for (const context of this.connections) context.lost(new Error('the link is cut'));
  }

  /** Someone speaks. Nobody hears it while the bot is away. */
  say(name: string, target: string, text: string) {
    const event = { kind: 'message', target, sender: { id: name, name }, packet: MessagePacket.parse(text) };
    for (const context of this.connections) context.emit(event);
  }

  async #connect(context) {
    const { random, ledger } = this.world;
    await this.world.sleep(random.pick(0, 0, 300));
    if (!this.reachable) throw new Error('connection refused');
    if (context.signal.aborted) throw new Error('aborted');
    this.connections.add(context);
    context.pace({ burst: 2, every: 100 });
    return {
      send: async ({ target, packet, nonce }) => {
        if (target === MUTED) throw new DeliveryError('forbidden', 'the bot is muted');
        if (this.failures > 0 && this.failures--) throw new Error('try again');
        await this.world.sleep(random.pick(0, 0, 40));
        if (!this.connections.has(context)) throw new Error('lost on the wire');
        ledger.arrived(`${this.label}/${target}`, packet.text, nonce);
        await this.world.sleep(random.pick(0, 0, 150));
      },
      close: async () => {
        await this.world.sleep(random.pick(0, 0, 0, 800));
        this.connections.delete(context);
      },
      reconfigure: () => true,
    };
  }
}
