import * as olm from '@matrix-org/matrix-sdk-crypto-wasm';
import type { HttpError } from 'natterd';
import type { Context } from '../config.js';
import { KeyStore } from '../state/key-store.js';
import type { Room } from '../state/room.js';
import { type Api, type Fields, fieldsOf, path, type RoomEvent, refusalOf } from './api.js';

/** What a sync tells about keys. */
export interface KeyChanges {
  to_device?: { events?: unknown[] };
  device_lists?: { changed?: string[]; left?: string[] };
  device_one_time_keys_count?: Record<string, number>;
  device_unused_fallback_key_types?: string[];
}

type KeyRequest = Pick<olm.KeysUploadRequest, 'type' | 'body'> & { id?: string | undefined };

const ROUTES: Partial<Record<olm.RequestType, string>> = {
  [olm.RequestType.KeysUpload]: '/keys/upload',
  [olm.RequestType.KeysQuery]: '/keys/query',
  [olm.RequestType.KeysClaim]: '/keys/claim',
  [olm.RequestType.SignatureUpload]: '/keys/signatures/upload',
};

/** The library takes over each id that it is given, so they are made anew for each call. An id that it refuses is left out. */
function userIds(users: Iterable<string> = []): olm.UserId[] {
  return [...users].flatMap((user) => {
    try {
      return new olm.UserId(user);
    } catch {
      return [];
    }
  });
}

/**
 * End-to-end encryption. Keys are saved before anything that depends on them leaves the process, so that after a crash
 * the bot has every key that others know of, and uses none twice.
 */
export class Encryption {
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly context: Context,
    private readonly api: Api,
    private readonly machine: olm.OlmMachine,
    private readonly keys: KeyStore,
  ) {}

  /** Gives `undefined`, and logs why, if this session cannot encrypt. */
  static async open(context: Context, api: Api, device: string | undefined): Promise<Encryption | undefined> {
    const { user } = context.config;
    const giveUp = (cause: string): undefined =>
      void context.log.error(`encrypted rooms will not work: ${cause}; give password, or the token of a new session`);
    if (device === undefined) return giveUp('the token has no device');
    await olm.initAsync();
    const keys = new KeyStore(context.store, `keys:${user}:${device}:`);
    let machine: olm.OlmMachine;
    try {
      await keys.load();
      machine = await olm.OlmMachine.initialize(new olm.UserId(user), new olm.DeviceId(device), keys.name);
    } catch (error) {
      keys.close();
      throw error;
    }
    const encryption = new Encryption(context, api, machine, keys);
    const close = (): void =>
      void encryption.#queue.then(() => {
        machine.close();
        keys.close();
      });
    if (context.signal.aborted) close();
    else context.signal.addEventListener('abort', close);

    return encryption.#inTurn(async () => {
      const published = await api.call('POST', '/keys/query', { device_keys: { [user]: [] } });
      const own = fieldsOf(fieldsOf(fieldsOf(published.device_keys)[user])[device]);
      const key = fieldsOf(own.keys)[`ed25519:${device}`];
      if (key !== undefined && key !== machine.identityKeys.ed25519.toBase64())
        return giveUp('the keys of this session belong to another client, or to a store that is gone');
      await machine.updateTrackedUsers(userIds([user]));
      await encryption.#flush();
      // This makes the library drop an identity that has been replaced, or that a crash kept from being published.
      await encryption.#perform(machine.queryKeysForUsers(userIds([user])));
      await encryption.#crossSign(device, fieldsOf(published.master_keys)[user] !== undefined);
      return encryption;
    });
  }

  /** Takes in the keys that a sync has brought. `afresh` means that changes to people's devices may have been missed. */
  receive(changes: KeyChanges, afresh: boolean): Promise<void> {
    return this.#inTurn(async () => {
      const { to_device, device_lists: lists, device_unused_fallback_key_types: fallbacks } = changes;
      if (afresh) await this.machine.markAllTrackedUsersAsDirty();
      await this.machine.receiveSyncChanges(
        JSON.stringify(to_device?.events ?? []),
        new olm.DeviceLists(userIds(lists?.changed), userIds(lists?.left)),
        new Map(Object.entries(changes.device_one_time_keys_count ?? {})),
        fallbacks && new Set(fallbacks),
      );
      // The library asks again with the next sync, and a refusal here must not make the bot deaf.
      await this.#flush().catch((err) => {
        if (!this.context.signal.aborted) this.context.log.warn({ err }, 'cannot exchange keys with the homeserver');
      });
    });
  }

  /** The type and content inside an event, or `undefined` while its key is missing. */
  decrypt(room: string, event: RoomEvent): Promise<Pick<RoomEvent, 'type' | 'content'> | undefined> {
    return this.#inTurn(async () => {
      const settings = new olm.DecryptionSettings(olm.TrustRequirement.Untrusted);
      try {
        return JSON.parse(
          (await this.machine.decryptRoomEvent(JSON.stringify(event), new olm.RoomId(room), settings)).event,
        );
      } catch {
        return undefined;
      }
    });
  }

  /** Shares the room's key with its members' devices, and gives the content of an `m.room.encrypted`. */
  encrypt(room: Room, content: Fields): Promise<Fields> {
    return this.#inTurn(async () => {
      const { machine } = this;
      const joinedOnly = room.state('m.room.history_visibility').history_visibility === 'joined';
      const readers = [...room.members].flatMap(([user, { joined }]) => (joined || !joinedOnly ? user : []));
      await machine.updateTrackedUsers(userIds(readers));
      await this.#flush();
      const claim = await machine.getMissingSessions(userIds(readers));
      if (claim) await this.#perform(claim);
      const settings = new olm.EncryptionSettings();
      const { rotation_period_ms: age, rotation_period_msgs: count } = room.encryption ?? {};
      const valid = (limit: unknown): limit is number => Number.isSafeInteger(limit) && (limit as number) > 0;
      if (valid(age)) settings.rotationPeriod = BigInt(age) * 1000n;
      if (valid(count)) settings.rotationPeriodMessages = BigInt(count);
      for (const request of await machine.shareRoomKey(new olm.RoomId(room.id), userIds(readers), settings))
        await this.#perform(request);
      return JSON.parse(
        await machine.encryptRoomEvent(new olm.RoomId(room.id), 'm.room.message', JSON.stringify(content)),
      );
    });
  }

  encryptFile(data: Uint8Array): { data: Uint8Array; key: Fields } {
    const encrypted = olm.Attachment.encrypt(data);
    const result = { data: encrypted.encryptedData, key: JSON.parse(encrypted.mediaEncryptionInfo as string) };
    encrypted.free();
    return result;
  }

  decryptFile(data: Uint8Array, key: Fields): Uint8Array {
    const encrypted = new olm.EncryptedAttachment(data, JSON.stringify(key));
    try {
      return olm.Attachment.decrypt(encrypted);
    } finally {
      encrypted.free();
    }
  }

  /** Runs one step at a time, and saves the keys before its result can be used. */
  #inTurn<Result>(step: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(async () => {
      this.context.signal.throwIfAborted();
      const value = await step();
      await this.#save();
      return value;
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Once this connection has ended, the next one owns the stored keys. */
  #save(): Promise<void> {
    this.context.signal.throwIfAborted();
    return this.keys.save();
  }

  async #flush(): Promise<void> {
    for (const request of await this.machine.outgoingRequests()) {
      await this.#perform(request as KeyRequest).catch((err) => {
        // The sessions that exist still work, as after a restored backup.
        if (request.type !== olm.RequestType.KeysUpload || refusalOf(err) === undefined) throw err;
        this.context.log.warn(
          { err },
          "the homeserver refuses the bot's keys; log its session out, so that it starts anew",
        );
      });
    }
  }

  async #perform(request: KeyRequest): Promise<void> {
    const toDevice = request instanceof olm.ToDeviceRequest;
    const route = toDevice ? path`/sendToDevice/${request.event_type}/${request.txn_id}` : ROUTES[request.type];
    if (route === undefined) return;
    await this.#save();
    const answer = await this.api.call(toDevice ? 'PUT' : 'POST', route, JSON.parse(request.body));
    if (request.id) await this.machine.markRequestAsSent(request.id, request.type, JSON.stringify(answer));
  }

  /** Signs the device with the account's identity, since clients may withhold keys from a device that is not signed. */
  async #crossSign(device: string, hasIdentity: boolean): Promise<void> {
    const { machine, api } = this;
    const { config, store, log } = this.context;
    const own = await machine.getDevice(new olm.UserId(config.user), new olm.DeviceId(device));
    if (hasIdentity && own?.isCrossSignedByOwner()) return;
    // The identity is kept apart from the device's keys, so that it outlasts a logout.
    const key = `identity:${config.user}`;
    const stored = await store.get<[master: string, self: string, user: string]>(key);
    if (stored) await machine.importCrossSigningKeys(...stored).catch(() => {});
    const holds = (await machine.crossSigningStatus()).hasSelfSigning;
    const mend = 'some clients will distrust the bot';
    if (hasIdentity && !holds && !config.resetIdentity)
      return log.warn(
        `another client has set up cross-signing for this account, so ${mend}; set resetIdentity to true`,
      );
    const requests = await machine.bootstrapCrossSigning(!holds);
    const made = await machine.exportCrossSigningKeys();
    await store.set(key, [made?.masterKey, made?.self_signing_key, made?.userSigningKey]);
    await this.#save();
    if (requests.uploadKeysRequest) await this.#perform(requests.uploadKeysRequest);
    const upload = (auth?: Fields): Promise<Fields> =>
      api.call('POST', '/keys/device_signing/upload', { ...JSON.parse(requests.uploadSigningKeysRequest.body), auth });
    try {
      if (!(hasIdentity && holds))
        await upload().catch((error: HttpError) => {
          if (error.status !== 401 || !config.password) throw error;
          const identifier = { type: 'm.id.user', user: config.user };
          return upload({
            type: 'm.login.password',
            identifier,
            password: config.password,
            session: fieldsOf(error.body).session,
          });
        });
    } catch (error) {
      if ((error as HttpError).status !== 401 && refusalOf(error) === undefined) throw error;
      return log.warn(
        `the homeserver refuses the cross-signing keys, so ${mend}; give password, and set resetIdentity`,
      );
    }
    await this.#perform(requests.uploadSignaturesRequest);
    await this.#perform(machine.queryKeysForUsers(userIds([config.user])));
  }
}
