import type { PacketJSON, SendOptions, Store } from 'natterd';

/** A message in its place. */
export type MessageRef = { readonly place: string; readonly id: string };

/** How a message was relayed to one place. It travels as the `tag`, and so outlasts a restart in the outbox. */
export type RelayTag = {
  readonly origin: MessageRef;
  readonly author: string;
  readonly as: SendOptions['as'];
  /** Written before the text, where a reply cannot be shown as one. */
  readonly lead: string;
  readonly action: boolean;
  /** It tells of an edit that the target could not make. */
  readonly correction?: boolean;
};

export interface Copy extends RelayTag {
  /** One for each piece, where the platform gives ids. */
  readonly ids: readonly string[];
  /** The version of the last change that it has had. */
  readonly version: number;
}

/** The latest edit of a relayed message, or without a packet its deletion. */
export interface Change {
  readonly version: number;
  readonly packet?: PacketJSON | undefined;
}

const keyOf = ({ place, id }: MessageRef): string => `${place} ${id}`;

/** Which message became which. Each entry is forgotten after `ttl`. */
export class MessageMap {
  constructor(
    private readonly store: Store,
    private readonly ttl: number,
  ) {}

  /** Notes that a relay has arrived in a place. */
  async arrived(tag: RelayTag, place: string, ids: readonly string[]): Promise<void> {
    const { store, ttl } = this;
    const { origin, author } = tag;
    const sources = ids.map((id) => ({ set: `source:${keyOf({ place, id })}`, value: { origin, author }, ttl }));
    if (!tag.correction) {
      const copy: Copy = { ...tag, ids, version: 0 };
      return store.batch([...sources, { set: `copy:${keyOf(origin)} ${place}`, value: copy, ttl }]);
    }
    await store.batch(sources);
    return this.amend(origin, place, (copy) => ({ ...copy, ids: [...new Set([...copy.ids, ...ids])].slice(0, 100) }));
  }

  /** For one of the bridge's own posts, what it is a copy of. */
  sourceOf(post: MessageRef): Promise<Pick<RelayTag, 'origin' | 'author'> | undefined> {
    return this.store.get(`source:${keyOf(post)}`);
  }

  copyOf(origin: MessageRef, place: string): Promise<Copy | undefined> {
    return this.store.get<Copy>(`copy:${keyOf(origin)} ${place}`);
  }

  async amend(origin: MessageRef, place: string, change: (copy: Copy) => Copy): Promise<void> {
    await this.store.update<Copy | undefined>(`copy:${keyOf(origin)} ${place}`, (copy) => copy && change(copy));
  }

  changeOf(origin: MessageRef): Promise<Change | undefined> {
    return this.store.get<Change>(`change:${keyOf(origin)}`);
  }

  /** A deletion is final, even if a slow edit comes after it. */
  async change(origin: MessageRef, packet: PacketJSON | undefined): Promise<void> {
    const next = (last: Change | undefined): Change =>
      last && !last.packet ? last : { version: (last?.version ?? 0) + 1, packet };
    await this.store.update<Change>(`change:${keyOf(origin)}`, next, { ttl: this.ttl });
  }
}
