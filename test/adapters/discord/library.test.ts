import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Client, type ClientOptions, SimpleShardingStrategy, Status } from 'discord.js';
import { expect, onTestFinished, test } from 'vitest';
import { fake } from './rig.js';

const read = (path: string | URL) => JSON.parse(readFileSync(path, 'utf8'));

test('discord.js is pinned, and its gateway is the one whose private side shard-reconnect.ts describes', () => {
  const library = createRequire(import.meta.url).resolve('discord.js');
  const gateway = createRequire(library).resolve('@discordjs/ws');
  const versionAt = (entry: string) => read(join(dirname(entry), '../package.json')).version;
  const { dependencies } = read(new URL('../../../package.json', import.meta.url));
  expect(dependencies['discord.js']).toBe(versionAt(library));
  // discord.js takes a range, and a project that installs natterd does not get its lock file.
  expect(dependencies['@discordjs/ws']).toBe(versionAt(gateway));
  expect(versionAt(gateway), 'compare shard-reconnect.ts with the new WebSocketShard, then change this').toBe('1.2.3');
});

test('each private part of discord.js that the adapter uses is there, and the library goes through it', async () => {
  const discord = await fake();
  const called = new Set<string>();
  // biome-ignore lint/suspicious/noExplicitAny: these have no public types
  type Private = any;
  function watch(owner: Private, method: string, usedIn: string): void {
    expect.soft(owner?.[method], `${usedIn} replaces ${method}`).toBeTypeOf('function');
    if (!owner?.[method]) return;
    const original = owner[method].bind(owner);
    owner[method] = (...given: unknown[]) => {
      called.add(method);
      // Left to the library, an error would end the test before the close that follows it.
      return method === 'onError' ? undefined : original(...given);
    };
  }

  let shard: Private;
  const ws: ClientOptions['ws'] = {
    buildStrategy(manager) {
      for (const key of ['handshakeTimeout', 'helloTimeout'])
        expect.soft(manager.options, `gateway.ts sets ${key}`).toHaveProperty(key);
      const strategy: Private = new SimpleShardingStrategy(manager);
      const connect = strategy.connect.bind(strategy);
      strategy.connect = () => {
        expect(strategy.shards, 'gateway.ts reads the strategy’s shards').toBeInstanceOf(Map);
        shard = strategy.shards.get(0);
        for (const method of ['internalConnect', 'destroy', 'onError']) watch(shard, method, 'shard-reconnect.ts');
        return connect();
      };
      return strategy;
    },
  };
  const client = new Client({ intents: [], shards: [0], rest: { api: discord.config().api }, ws });
  onTestFinished(() => client.destroy());
  watch(client.ws, 'handlePacket', 'client.ts');
  await client.login(discord.settings.token);
  await expect.poll(() => client.ws.status, { message: 'client.ts sets the status' }).toBe(Status.Ready);
  expect.soft(shard.connection?.terminate, 'shard-reconnect.ts ends the shard’s connection').toBeTypeOf('function');
  expect
    .soft(await shard.strategy?.retrieveSessionInfo?.(0), 'shard-reconnect.ts reads the session')
    .toHaveProperty('resumeURL');

  shard.connection.emit('error', new Error('The link is cut'));
  discord.gateway.drop();
  await new Promise((resolve) => client.once('shardResume', resolve));
  expect([...called].sort()).toEqual(['destroy', 'handlePacket', 'internalConnect', 'onError']);
});
