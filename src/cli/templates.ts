import { DEFAULT_HANDLERS } from '../config/schema.js';

export interface Project {
  readonly name: string;
  /** How package.json finds natterd. */
  readonly natterd: string;
  /** The path of config.schema.json from the project's folder. */
  readonly schema: string;
}

/** What someone has chosen in a terminal. */
export interface Choices {
  readonly name: string;
  /** The entries by their labels. */
  readonly adapters: Record<string, Record<string, unknown>>;
}

const EXAMPLE_ADAPTERS = `    "web": { "type": "websocket", "host": "127.0.0.1", "port": "\${PORT:-8080}", "channels": ["lobby"] },
    "libera": {
      "type": "irc",
      "enabled": false,
      "host": "irc.libera.chat",
      "sasl": { "account": "natter", "password": "\${IRC_PASSWORD}" },
      "channels": ["#lab"]
    },
    "discord": { "type": "discord", "enabled": false, "token": "\${DISCORD_TOKEN}", "guilds": ["200000000000000001"] }`;

/** One line for each key of an entry. */
function adapterLines(adapters: Choices['adapters']): string {
  const inline = (value: unknown): string =>
    JSON.stringify(value, null, 1)
      .replace(/(?<=\[)\n *|\n *(?=\])/g, '')
      .replace(/\n */g, ' ');
  const entries = Object.entries(adapters).map(([label, entry]) => {
    const keys = Object.entries(entry).map(([key, value]) => `      "${key}": ${inline(value)}`);
    return `    "${label}": {\n${keys.join(',\n')}\n    }`;
  });
  return entries.join(',\n');
}

const config = (
  schema: string,
  choices?: Choices,
): string => `// \${NAME} is a variable from the environment, or from a .env file beside this one.
{
  "$schema": ${JSON.stringify(schema)},
  "name": ${JSON.stringify(choices?.name ?? 'natter')},
  "prefix": "!",
  "store": "data/natterd.db",
  "adapters": {
${choices ? adapterLines(choices.adapters) : EXAMPLE_ADAPTERS}
  },
  "handlers": [
    ${DEFAULT_HANDLERS.map((name) => `"${name}"`).join(', ')},
    { "use": "./handlers/hugs.ts", "config": { "verb": "hugs" } }
  ]
}
`;

const HANDLER = `import { defineHandler, msg, z } from 'natterd';

// Save this file while the bot runs, and it reloads.
export default defineHandler({
  name: 'hugs',
  config: z.object({ verb: z.string().default('hugs') }),
  setup(bot) {
    bot.command(
      'hug <who:user>',
      { description: 'Hug someone', examples: ['hug bob'] },
      async ({ args, store }) => {
        const total = await store.update<number>('hugs', (count = 0) => count + 1);
        return msg\`\${bot.config.verb} \${args.who} (\${total} so far)\`;
      },
    );
  },
});
`;

// JavaScript, because Node 20 cannot run TypeScript. The test bot loads the handler as the daemon does.
const TEST = `import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { createTestBot, runExamples } from 'natterd/testing';

const handlers = [fileURLToPath(new URL('hugs.ts', import.meta.url))];

test('hugs are counted, also after a restart', async (t) => {
  const chat = await createTestBot({ handlers });
  t.after(() => chat.stop());
  const ann = chat.user('ann');

  assert.deepEqual(await ann.say('!hug @bob'), ['hugs @bob (1 so far)']);
  await chat.restart();
  assert.deepEqual(await ann.say('!hug @bob'), ['hugs @bob (2 so far)']);
});

test('the examples in the help work', async () => {
  await runExamples({ handlers });
});
`;

// "preserve" types imports as natterd resolves them, whatever "type" package.json has.
const TSCONFIG = `{
  "compilerOptions": {
    "target": "es2023",
    "lib": ["es2023"],
    "module": "preserve",
    "types": ["node"],
    "strict": true,
    "allowImportingTsExtensions": true,
    "checkJs": true,
    "skipLibCheck": true,
    "noEmit": true
  },
  "include": ["handlers"]
}
`;

function manifest({ name, natterd }: Project): string {
  // npx takes the installed TypeScript, and fetches it only where `npm install` has not run yet.
  const typecheck = 'npx --yes --package=typescript tsc';
  const content = {
    name,
    private: true,
    type: 'module',
    scripts: { start: 'natterd run', chat: 'natterd chat', test: 'node --test', typecheck },
    dependencies: { natterd },
    devDependencies: { '@types/node': '^20.19.0', typescript: '^7.1.2' },
  };
  return `${JSON.stringify(content, null, 2)}\n`;
}

/** The files of a new project, by path. */
export function projectFiles(project: Project, choices?: Choices): Record<string, string> {
  return {
    'config.json': config(project.schema, choices),
    'handlers/hugs.ts': HANDLER,
    'handlers/hugs.test.mjs': TEST,
    'tsconfig.json': TSCONFIG,
    'package.json': manifest(project),
    '.gitignore': 'node_modules/\ndata/\n.env\n',
  };
}
