import { join } from 'node:path';
import { createClient } from 'matrix-js-sdk';
import { logger } from 'matrix-js-sdk/lib/logger.js';
import { file } from 'natterd';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startCluster } from '../../cluster/rig.js';
import { type Matrix, PASSWORD } from '../../support/matrix/index.js';
import { startPostgres } from '../../support/postgres.js';
import { hasSystem } from '../../support/system.js';
import { folder, kill, lab, runDaemon, shared, startRig } from './rig.js';

const ENCRYPTED = {
  initial_state: [{ type: 'm.room.encryption', state_key: '', content: { algorithm: 'm.megolm.v1.aes-sha2' } }],
};

/** Bob, on the library that Element is built on. */
async function startPeer({ user: { account }, room, bot }: Matrix, fetchFn = fetch) {
  logger.disableAll();
  for (const level of ['debug', 'info', 'log', 'warn', 'error'] as const) {
    const spy = vi.spyOn(console, level).mockImplementation(() => {});
    onTestFinished(() => spy.mockRestore());
  }
  const { user_id: userId, device_id: deviceId, access_token: accessToken } = account;
  const client = createClient({ baseUrl: shared.synapse.url, userId, deviceId, accessToken, fetchFn });
  await client.initRustCrypto({ useIndexedDB: false });
  await client.startClient();
  onTestFinished(() => client.stopClient());
  await expect.poll(() => client.isInitialSyncComplete()).toBe(true);
  const contents = (where = room) =>
    (client.getRoom(where)?.getLiveTimeline().getEvents() ?? [])
      .filter((event) => event.getSender() === bot.user_id && event.isEncrypted())
      .map((event) => event.getContent());
  return {
    client,
    contents,
    say: (text: string, where = room) => client.sendTextMessage(where, text),
    /** What the bot has said under encryption. */
    read: (where = room) => contents(where).map(({ body }) => body),
    /** For each of the bot's devices that has keys, whether its account has signed it. */
    async signed() {
      const crypto = client.getCrypto();
      const devices = (await crypto?.getUserDeviceInfo([bot.user_id]))?.get(bot.user_id)?.keys() ?? [];
      const statuses = [...devices].map((id) => crypto?.getDeviceVerificationStatus(bot.user_id, id));
      return (await Promise.all(statuses)).map((status) => status?.signedByOwner);
    },
  };
}

const masterKey = async ({ user, bot }: Matrix) =>
  (await user.call('POST', '/keys/query', { device_keys: { [bot.user_id]: [] } })).master_keys[bot.user_id].keys;

export function encryptionCases(): void {
  test('talks in an encrypted room from one cross-signed device, before and after kill -9', async () => {
    const [matrix, dir] = [await lab(ENCRYPTED), folder()];
    let daemon = await runDaemon(dir, matrix.config);
    const bob = await startPeer(matrix);
    await bob.say('!echo one');
    await expect.poll(() => bob.read()).toEqual(['one']);
    await bob.say('!queue');
    await daemon.waitForLog('queued');
    await kill(daemon);
    await bob.say('!echo old key');
    await bob.client.getCrypto()?.forceDiscardSession(matrix.room);
    await bob.say('!echo new key');
    daemon = await runDaemon(dir, matrix.config);
    await expect.poll(() => bob.read().join()).toBe('one,n0,n1,n2,n3,n4,n5,n6,n7,old key,new key');
    await expect.poll(bob.signed).toEqual([true]);
    expect(matrix.heard()).toEqual([]);
    expect(daemon.logs.filter(({ level }) => level >= 40)).toEqual([]);
  });

  test('encrypts files and the direct chats that it starts, and keeps its identity through a logout', async () => {
    const matrix = await lab(ENCRYPTED);
    const rig = await startRig(matrix, { encryption: true });
    const bob = await startPeer(matrix);
    await rig.bot.send(rig.place, file('plan.txt', 'the plan'));
    await expect.poll(() => bob.read()).toEqual(['plan.txt']);
    const [content] = bob.contents();
    const address = `${shared.synapse.url}/_matrix/client/v1/media/download/${content?.file.url.slice('mxc://'.length)}`;
    const stored = await fetch(address, { headers: { authorization: `Bearer ${matrix.user.account.access_token}` } });
    const key = await crypto.subtle.importKey('jwk', content?.file.key, 'AES-CTR', false, ['decrypt']);
    const cipher = { name: 'AES-CTR', counter: Buffer.from(content?.file.iv, 'base64'), length: 64 };
    expect(`${Buffer.from(await crypto.subtle.decrypt(cipher, key, await stored.arrayBuffer()))}`).toBe('the plan');
    await bob.client.sendMessage(matrix.room, content as never);
    const [upload] = await rig.heard();
    expect(`${Buffer.from(await upload.download(upload.packet.chunks[0]))}`).toBe('the plan');
    expect(JSON.stringify(upload.packet)).not.toContain(content?.file.key.k);

    await rig.bot.send(`matrix/${matrix.user.id}`, 'psst');
    const invited = () => bob.client.getRooms().find(({ roomId }) => roomId !== matrix.room)?.roomId;
    await expect.poll(invited).toBeDefined();
    const chat = invited() as string;
    await matrix.user.call('POST', `/join/${chat}`, {});
    await expect.poll(() => bob.read(chat)).toEqual(['psst']);

    const identity = await masterKey(matrix);
    await shared.synapse.call(matrix.bot, 'POST', '/logout/all', {});
    await rig.bot.send(rig.place, 'back again');
    await expect.poll(() => bob.read()).toEqual(['plan.txt', 'back again']);
    await expect.poll(bob.signed).toEqual([true]);
    expect(await masterKey(matrix)).toEqual(identity);
    await bob.say('ping', chat);
    await expect.poll(() => bob.read(chat)).toEqual(['psst', 'pong']);
  });

  test.skipIf(!hasSystem('postgres'))('has one holder in a cluster, and the next goes on with its keys', async () => {
    const [matrix, postgres] = await Promise.all([lab(ENCRYPTED), startPostgres()]);
    onTestFinished(() => postgres.close());
    const cluster = await startCluster(postgres, { matrix: matrix.config });
    onTestFinished(async () => void (await cluster.close()));
    await Promise.all([cluster.start('a'), cluster.start('b')]);
    const holder = await cluster.holder('matrix');
    await holder.waitForLog({ msg: 'adapter connected', adapter: 'matrix' });
    const bob = await startPeer(matrix);
    await bob.say('!ping');
    await expect.poll(() => bob.read()).toEqual([expect.stringMatching(/pong/i)]);
    await holder.stop();
    await bob.say('!ping');
    await expect.poll(() => bob.read()).toEqual(Array(2).fill(expect.stringMatching(/pong/i)));
    await expect.poll(bob.signed).toEqual([true]);
  });

  test('answers a message whose key comes after it, and carries edits both ways', async () => {
    const matrix = await lab(ENCRYPTED);
    const rig = await startRig(matrix, { encryption: true });
    const held: (() => Promise<Response>)[] = [];
    const bob = await startPeer(matrix, async (url, init) => {
      if (!`${url}`.includes('/sendToDevice/')) return fetch(url, init);
      held.push(() => fetch(url, { ...init, signal: null }));
      return Response.json({});
    });
    const { event_id } = await bob.say('!echo late');
    await expect.poll(() => rig.lines.join()).toContain('its key has not come yet');
    for (const send of held) await send();
    await expect.poll(() => bob.read()).toEqual(['late']);
    await rig.heard();
    const edit = {
      'm.new_content': { msgtype: 'm.text', body: 'never mind' },
      'm.relates_to': { rel_type: 'm.replace', event_id },
    };
    await bob.client.sendMessage(matrix.room, { msgtype: 'm.text', body: '* never mind', ...edit } as never);
    expect(await rig.heard()).toMatchObject([{ kind: 'edit', text: 'never mind' }]);
    // The longest piece must still fit once an edit has doubled it and encryption has grown it.
    const longest = 'ж'.repeat(9970);
    const { ids } = await rig.bot.send(rig.place, longest);
    await rig.control.edit(rig.place, ids[0] as string, longest.replace('ж', 'я'));
    await expect.poll(() => bob.read().slice(0, 2)).toEqual(['late', longest.replace('ж', 'я')]);
  });

  test('replaces no keys that it does not hold unless told to, and never writes in the clear for want of them', async () => {
    const matrix = await lab(ENCRYPTED);
    const byToken = { encryption: true, password: undefined, token: matrix.bot.access_token };
    await (await startRig(matrix, byToken)).bot.stop();
    const identity = await masterKey(matrix);

    const keyless = await startRig(matrix, byToken);
    expect(keyless.lines.join()).toContain('the keys of this session belong to another client');
    await expect(keyless.bot.send(keyless.place, 'a secret')).rejects.toMatchObject({ code: 'forbidden' });
    await keyless.bot.stop();

    const [byPassword, store] = [{ encryption: true, password: PASSWORD }, join(folder(), 'store.db')];
    const unsigned = await startRig(matrix, byPassword, { store });
    expect(unsigned.lines.join()).toContain('set resetIdentity to true');
    expect(await masterKey(matrix)).toEqual(identity);
    await unsigned.bot.stop();
    await (await startRig(matrix, { ...byPassword, resetIdentity: true }, { store })).bot.stop();
    const replaced = await masterKey(matrix);
    expect(replaced).not.toEqual(identity);
    await startRig(matrix, { ...byPassword, resetIdentity: true }, { store });
    expect(await masterKey(matrix)).toEqual(replaced);
  });
}
