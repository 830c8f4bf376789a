import { adapterContract } from 'natterd/testing';
import { test } from 'vitest';
import adapter from '../../../adapters/matrix/index.js';
import { startMatrix } from '../../support/matrix/index.js';
import { startProxy } from '../../support/net.js';
import { shared } from './rig.js';

export function contractCases(): void {
  const cases = adapterContract(async () => {
    const { synapse } = shared;
    const [matrix, proxy] = [await startMatrix(synapse), await startProxy(synapse.port)];
    const ann = matrix.moderator;
    const download = async (uri: string) => {
      const headers = { authorization: `Bearer ${ann.account.access_token}` };
      const response = await fetch(`${synapse.url}/_matrix/client/v1/media/download/${uri.slice('mxc://'.length)}`, {
        headers,
      });
      return new Uint8Array(await response.arrayBuffer());
    };
    return {
      // Ann's client has no keys, and the bot would encrypt a direct chat that it starts.
      config: { ...matrix.config, type: adapter, homeserver: `http://127.0.0.1:${proxy.port}`, encryption: false },
      channel: matrix.target,
      user: 'ann',
      claim: `user:${ann.id}`,
      say: (text) => ann.say(text),
      sayPrivately: async (text) => ann.say(text, await ann.invite({ is_direct: true })),
      received: () =>
        matrix.posts().map(({ room, content }) => ({ text: content.body, private: room !== matrix.room })),
      async shown() {
        const uploads = matrix.posts().filter(({ content }) => content.url);
        const files = uploads.map(async ({ content }) => ({
          name: content.filename,
          data: await download(content.url),
        }));
        return { cards: [], buttons: [], files: await Promise.all(files) };
      },
      async upload(name, data) {
        const { content_uri: url } = await ann.call('POST', '/_matrix/media/v3/upload', data);
        await ann.send({ msgtype: 'm.file', body: name, url, info: { size: data.length } });
      },
      cut: () => proxy.cut(),
      close: () => Promise.all([matrix.close(), proxy.close()]),
    };
  });
  for (const { name, run } of cases) test(name, run);
}
