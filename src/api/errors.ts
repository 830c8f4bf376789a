/** Why a message will never be delivered. */
export type DeliveryErrorCode =
  /** The bot may not speak there: banned, muted or without the permission. */
  | 'forbidden'
  /** The person does not accept private messages from the bot. */
  | 'closed-dms'
  /** No such adapter, channel or person. */
  | 'unknown-place'
  /** The platform or a limit refuses this content. */
  | 'invalid'
  /** It waited longer than its `expires`. */
  | 'expired'
  | 'outbox-full'
  /** The bot stopped before the message was stored, or its sender is a version of a handler that has been unloaded. */
  | 'aborted'
  /** The bot stopped first. The message is in the store, and goes out after the next start. */
  | 'stopped';

/**
 * Rejects a `send` or `reply`. An adapter throws it for a permanent refusal; any other error makes the outbox retry.
 *
 * @example
 * await bot.send('discord/@1234', 'Hi').catch((error) => {
 *   if (!(error instanceof DeliveryError && error.code === 'closed-dms')) throw error;
 * });
 */
export class DeliveryError extends Error {
  override readonly name = 'DeliveryError';
  constructor(
    readonly code: DeliveryErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export type AdapterErrorCode =
  /** The platform has no such action. */
  | 'unsupported'
  /** The link is down. */
  | 'disconnected'
  | 'forbidden'
  /** No such adapter, channel, person or message. */
  | 'not-found'
  | 'invalid'
  /** The platform did not answer. */
  | 'timeout'
  /** From `connect` or `lost`: trying again cannot help, as with a bad token. The adapter stays down until a reload. */
  | 'fatal';

/** Rejects an action of `bot.adapter(label)`, such as `kick` or `setTopic`. */
export class AdapterError extends Error {
  override readonly name = 'AdapterError';
  /** From `connect` or `lost`: the least wait before the next attempt, in milliseconds, as after a ban. */
  declare readonly retryAfter?: number;
  constructor(
    readonly code: AdapterErrorCode,
    message: string,
    options?: ErrorOptions & { retryAfter?: number },
  ) {
    super(message, options);
    if (options?.retryAfter !== undefined) this.retryAfter = options.retryAfter;
  }
}

export type StoreErrorCode =
  /** The key or value cannot be stored, as a value that is not JSON. */
  | 'invalid'
  | 'too-large'
  /** The disk is full, or the database cannot be reached. */
  | 'unavailable'
  /** Another daemon holds the SQLite file, or one of two on PostgreSQL has `"cluster": false`. */
  | 'locked'
  /** The file is damaged, or is another program's. */
  | 'damaged'
  /** A later version of natterd wrote the file. */
  | 'newer';

/** Rejects a store operation, or the start of a bot whose store cannot be opened. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
  constructor(
    readonly code: StoreErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/**
 * Thrown by a command to refuse its input. The caller sees the message and the command's signature.
 *
 * @example
 * if (args.sides < 2) throw new UsageError('A die needs at least 2 sides');
 */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}
