import { expect, test } from 'vitest';
import { matching, runDoctor } from '../../support/doctor.js';
import { type Matrix, PASSWORD } from '../../support/matrix/index.js';
import { freePort } from '../../support/net.js';
import { folder, kill, lab, runDaemon } from './rig.js';

async function devicesOf({ synapse, bot }: Matrix): Promise<string[]> {
  return (await synapse.call(bot, 'GET', '/devices')).devices.map(({ device_id }) => device_id).sort();
}

export function doctorCases(): void {
  test('names the fault of each room, joins none, and leaves no device', async () => {
    const matrix = await lab();
    const { synapse, bot, moderator: ann } = matrix;
    const make = async (options: object = {}): Promise<string> =>
      (await ann.call('POST', '/createRoom', options)).room_id;
    async function joined(options: object = {}): Promise<string> {
      const room = await ann.invite(options);
      await synapse.call(bot, 'POST', `/join/${room}`, {});
      return room;
    }
    const [plain, muted, encrypted, replaced, invited, closed, banned] = await Promise.all([
      joined(),
      joined({ power_level_content_override: { events_default: 20 } }),
      joined({ initial_state: [{ type: 'm.room.encryption', content: { algorithm: 'm.megolm.v1.aes-sha2' } }] }),
      joined(),
      ann.invite(),
      make(),
      make({ preset: 'public_chat' }),
    ]);
    await ann.call('POST', `/rooms/${banned}/ban`, { user_id: bot.user_id });
    await ann.call('PUT', `/rooms/${replaced}/state/m.room.tombstone`, { body: '', replacement_room: plain });
    const rooms = [matrix.target, plain, muted, encrypted, replaced, invited, closed, banned, '#nowhere:localhost'];
    const roles = { [`user:${ann.id}`]: 'owner', 'user:@typo:localhost': 'admin' };
    const adapters = { m: { ...matrix.config, rooms, roles, encryption: false } };
    const handlers = [{ use: 'bridge', config: { links: [[`m/${matrix.room}`, `m/${muted}`]] } }];
    // Synapse fills a room's summary in the background.
    const summary = () => synapse.call(bot, 'GET', `/_matrix/client/v1/room_summary/${matrix.room}`);
    await expect.poll(summary).toMatchObject({ join_rule: 'public' });
    const before = await devicesOf(matrix);
    const { code, lines, problems, stdout } = await runDoctor({ config: { adapters, handlers } });

    const about = (room: string) => lines.find((line) => line.includes(` ${room}: `))?.replace(` ${room}`, '');
    expect(rooms.map(about)).toEqual(
      matching(
        /^ok: the room is public/,
        /^ok: the bot may send, but not delete, kick or ban/,
        /^FAIL: the bot may not send. Raise its power level there to 20/,
        /^FAIL: the room is encrypted. Remove/,
        /^FAIL: the room has been replaced. List !/,
        /^ok: the bot is invited/,
        /^FAIL: .*private or does not exist. Invite @natter/,
        /^FAIL: the bot is banned. Unban/,
        /^FAIL: there is no room with this alias. Copy/,
      ),
    );
    expect(problems.slice(6)).toEqual(
      matching(
        /^FAIL .* in bridge.*Write #lab-/,
        /^FAIL .* in bridge.*may not send/,
        /^warn roles.*typo.*no such account/,
      ),
    );
    expect([code, await devicesOf(matrix), /syt_|horse/.test(stdout)]).toEqual([1, before, false]);
    expect((await synapse.call(bot, 'GET', '/joined_rooms')).joined_rooms).toHaveLength(4);
  });

  test('tells a wrong password, token, account, path and port apart', async () => {
    const matrix = await lab();
    const { config, synapse, bot } = matrix;
    const adapters = {
      a: { ...config, password: `${PASSWORD}!` },
      b: { ...config, password: undefined, token: 'wrong-secret' },
      c: { ...config, password: undefined, token: matrix.user.account.access_token },
      d: { ...config, homeserver: `${synapse.url}/chat` },
      e: { ...config, homeserver: `http://127.0.0.1:${await freePort()}` },
    };
    expect((await runDoctor({ config: { adapters } })).problems).toEqual(
      matching(
        /check user and password/,
        /refuses the token; get a new one/,
        /knows this account as @bob.*correct user/,
        /not a homeserver's client API. Set "homeserver"/,
        /nothing listens on that port. Check "homeserver"/,
      ),
    );
    expect(await devicesOf(matrix)).toEqual([bot.device_id]);
  });

  test("uses a running bot's session, and leaves that its to-device messages", async () => {
    const matrix = await lab();
    const { synapse, bot, moderator: ann } = matrix;
    const dir = folder();
    const daemon = await runDaemon(dir, { ...matrix.config, encryption: false });
    const devices = await devicesOf(matrix);
    const beside = await runDoctor({ dir });
    expect([beside.code, beside.problems, await devicesOf(matrix)]).toEqual([0, [], devices]);
    expect(beside.stdout).toContain('the stored session');
    await ann.say('!echo still here');
    await expect.poll(() => matrix.heard()).toEqual(['still here']);

    await kill(daemon);
    const device_id = devices.find((id) => id !== bot.device_id) as string;
    await ann.call('PUT', '/sendToDevice/org.example.key/1', {
      messages: { [bot.user_id]: { [device_id]: { n: 1 } } },
    });
    expect((await runDoctor({ dir })).code).toBe(0);
    const identifier = { type: 'm.id.user', user: bot.user_id };
    const session = await synapse.call(undefined, 'POST', '/login', {
      type: 'm.login.password',
      identifier,
      password: PASSWORD,
      device_id,
    });
    expect((await synapse.call(session, 'GET', '/sync')).to_device.events).toMatchObject([{ content: { n: 1 } }]);
  });

  test("warns of a token whose keys are another client's, and does not log it out", async () => {
    const matrix = await lab();
    const { user_id, device_id, access_token: token } = matrix.bot;
    const device_keys = { user_id, device_id, algorithms: [], keys: {}, signatures: {} };
    await matrix.synapse.call(matrix.bot, 'POST', '/keys/upload', { device_keys });
    const { problems } = await runDoctor({
      config: { adapters: { m: { ...matrix.config, password: undefined, token, rooms: [] } } },
    });
    expect([problems, await devicesOf(matrix)]).toEqual([matching(/^warn encryption: .*Give "password"/), [device_id]]);
  });
}
