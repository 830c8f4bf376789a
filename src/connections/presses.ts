import { createHash } from 'node:crypto';
import type { AdapterContext } from '../api/adapter.js';
import { MessagePacket } from '../packet/index.js';
import { ENGINE_LINE } from '../packet/rich-fields.js';
import type { RunningAdapter } from './running-adapter.js';

const BUTTONS_OWNER = 'natterd:buttons';
const STORED = '#';
/** How long a stored line outlasts the last message that showed it. */
const LINE_LASTS = '365d';

/** The members of an adapter's context that turn a button into a key, and a key into a command line. */
export function pressMethods(
  { environment, log }: RunningAdapter,
  emit: AdapterContext['emit'],
): Pick<AdapterContext, 'buttonKey' | 'press'> {
  const lines = environment.storage.scope(BUTTONS_OWNER);
  return {
    async buttonKey(line, maxBytes) {
      if (Buffer.byteLength(line) <= maxBytes && !line.startsWith(STORED)) return line;
      const key = STORED + createHash('sha256').update(line).digest('base64url').slice(0, 22);
      await lines.set(key, line, { ttl: LINE_LASTS });
      return key;
    },
    press({ key, ...origin }) {
      const run = (line = ''): void => {
        const { prefix } = environment.settings;
        const packet = MessagePacket.parse(line.startsWith(ENGINE_LINE) ? line : prefix + line);
        emit({ ...origin, kind: 'message', packet, press: true });
      };
      if (!key.startsWith(STORED)) return run(key);
      lines.get<string>(key).then(run, (err: unknown) => {
        log.error({ err }, "a button's command line could not be read from the store");
        run();
      });
    },
  };
}
