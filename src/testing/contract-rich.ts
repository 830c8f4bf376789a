import assert from 'node:assert/strict';
import { button, card, file, markdown, msg, stream } from '../packet/index.js';
import type { AdapterHarness, ContractRun } from './contract-harness.js';

function needed<Name extends 'shown' | 'press'>(run: ContractRun, name: Name): NonNullable<AdapterHarness[Name]> {
  const member = run.harness[name];
  assert.ok(member, `The adapter shows more than text, so its harness needs \`${name}\``);
  return member.bind(run.harness) as NonNullable<AdapterHarness[Name]>;
}

function assertShows(texts: readonly string[], ...parts: string[]): void {
  const all = texts.join('\n');
  for (const part of parts) assert.ok(all.includes(part), `${JSON.stringify(all)} lacks ${JSON.stringify(part)}`);
}

/** Each case checks the real thing where the connection declares it, and the plain form elsewhere. */
export const RICH_CASES: Record<string, (run: ContractRun) => Promise<void>> = {
  async 'shows a card, or all of its words'(run) {
    const url = 'https://ci.example.org/41';
    const texts = await run.send(card({ title: 'Build 41', url, fields: [{ name: 'Tests', value: 'green' }] }));
    if (await run.supports('nativeCards')) assert.deepEqual((await needed(run, 'shown')()).cards, ['Build 41']);
    else assertShows(texts, 'Build 41', url, 'Tests: green');
  },

  async 'runs a pressed button as the presser, or shows what to type'(run) {
    const long = 'ж'.repeat(100);
    const texts = await run.send(msg`${button('Ping', 'ping')} ${button('Long', `echo ${long}`)}`);
    if (!(await run.supports('nativeButtons'))) return assertShows(texts, 'Ping', '!ping', `!echo ${long}`);
    assert.deepEqual((await needed(run, 'shown')()).buttons, ['Ping', 'Long']);
    await run.reconnect();
    for (const [label, answer] of Object.entries({ Ping: 'pong', Long: long })) {
      await needed(run, 'press')(label);
      await run.until(`the answer to a press on ${label}`, async () => (await run.texts(false)).includes(answer));
    }
    const heard = run.heard.map(({ place, sender, role, blocked }) => [place, sender.name, role, blocked]);
    assert.deepEqual(heard, Array(2).fill([run.place, run.harness.user, 100, true]));
  },

  async "shows a link's button, or its address"(run) {
    const texts = await run.send(button('Docs', { url: 'https://example.org/docs' }));
    if (await run.supports('nativeButtons')) assert.deepEqual((await needed(run, 'shown')()).buttons, ['Docs']);
    else assertShows(texts, 'Docs', 'https://example.org/docs');
  },

  async 'uploads a file, or shows its name and size'(run) {
    const texts = await run.send(file('build.log', 'жук'));
    if (!(await run.supports('files'))) return assertShows(texts, 'build.log (6 B)');
    const { files } = await needed(run, 'shown')();
    assert.deepEqual(
      files.map(({ name, data }) => [name, Buffer.from(data).toString()]),
      [['build.log', 'жук']],
    );
  },

  async "gives the bytes of a person's upload"(run) {
    if (!run.harness.upload) return;
    const data = Uint8Array.of(0, 255, 13, 10);
    await run.harness.upload('a.bin', data);
    await run.until('the upload to be heard', () => run.heard.length > 0);
    const [event] = run.heard;
    const chunk = event?.packet.chunks.find(({ file }) => file);
    assert.ok(event && chunk, 'An upload must be a link chunk with `file`');
    assert.deepEqual([chunk.type, chunk.file?.name, chunk.file?.size], ['link', 'a.bin', 4]);
    assert.deepEqual([...(await event.download(chunk))], [...data]);
  },

  async "keeps the words of Markdown's blocks"(run) {
    const texts = await run.send(markdown('# Title\n> quoted\n\n- first\n  1. second\n\n```js\nlet a = b * c;\n```'));
    assertShows(texts, 'Title', 'quoted', 'first', 'second', 'let a = b * c;');
  },

  async 'shows a stream as it comes, and whole at its end'(run) {
    const before = (await run.texts(false)).length;
    const shown = async (): Promise<string[]> => (await run.texts(false)).slice(before).join(' ').trim().split(/\s+/);
    const words = Array.from({ length: 900 }, (_, index) => `w${index}`);
    async function* texts(): AsyncGenerator<string> {
      yield 'Begun.\n';
      await run.until("a stream's first line", async () => (await shown()).includes('Begun.'));
      for (const word of words) yield `${word} `;
    }
    await run.bot.send(run.place, stream(texts()));
    await run.until("a stream's last word", async () => (await shown()).includes('w899'));
    await run.until("a stream's edits. `received` must apply them", async () => (await shown()).includes('w0'));
    assert.deepEqual(await shown(), ['Begun.', ...words]);
  },
};
