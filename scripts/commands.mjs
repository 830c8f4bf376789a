// Writes docs/handlers/commands.md from the definitions of the built-in handlers.
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ROOT } from './project.mjs';
import { setUp } from './setup.mjs';

/** The least config that a handler starts with. */
const CONFIGS = { bridge: { links: [] }, assistant: { url: 'https://model.invalid/v1', model: 'none' } };

/** The page that explains each handler. */
const GUIDES = {
  'community.md': ['custom', 'quotes', 'karma', 'factoids', 'repeat', 'social', 'greet'],
  'moderation.md': ['moderate', 'spam'],
  'people.md': ['seen', 'memo', 'remind', 'identity'],
  'admin.md': ['admin', 'chatlog'],
  'bridge.md': ['bridge'],
  'extras.md': ['poll', 'titles', 'feeds', 'assistant'],
};

const INTRODUCTION = `# Command reference

<!-- Generated from the handlers' definitions by \`npm run commands\`. Edit those, not this page. -->

A command answers to the prefix (\`!ping\`), to an address (\`natter: ping\`), in private, and as a Discord slash command.
\`<name>\` is required, \`[name]\` is optional, and \`name...\` takes the rest of the line. Quotes group words. The role is the
lowest that may run the command with the default config; see [roles](../start/roles.md).`;

const code = (text) => (text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``);
const prose = (text) => text.replace(/[<*_]/g, '\\$&');

function row({ signature, description = '', role, aliases, examples }, roles) {
  const also = aliases.length > 0 ? `. Also ${aliases.map((alias) => code(`!${alias}`)).join(', ')}` : '';
  const cells = [
    code(`!${signature}`),
    Object.keys(roles).find((name) => roles[name] === role) ?? String(role),
    prose(description) + also,
    examples.map((example) => code(`!${example.input ?? example}`)).join('<br>'),
  ];
  return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
}

/** The page, and the commands in it. `load` imports one of natterd's modules, such as `src/index`. */
export async function commandReference(load) {
  const [{ ROLES }, { createTestBot }, { builtInNames }, { DEFAULT_HANDLERS }] = await Promise.all(
    ['src/index', 'src/testing/index', 'src/plugins/locate-plugin', 'src/config/schema'].map(load),
  );
  const names = [...new Set([...DEFAULT_HANDLERS, ...builtInNames('handler')])];
  const directory = mkdtempSync(join(tmpdir(), 'natterd-'));
  let commands;
  try {
    const chat = await createTestBot({ directory, handlers: names.map((use) => ({ use, config: CONFIGS[use] })) });
    commands = chat.commands();
    await chat.stop();
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
  const sections = names.map((name) => {
    const guide = Object.keys(GUIDES).find((page) => GUIDES[page].includes(name));
    const rows = commands.filter(({ handler }) => handler === name).map((command) => row(command, ROLES));
    const about = [
      DEFAULT_HANDLERS.includes(name) ? 'In the default set.' : 'Loaded when `handlers` lists it.',
      rows.length === 0 && 'It has no commands.',
      guide && `See [${guide}](${guide}).`,
    ];
    const table =
      rows.length > 0 ? ['', '| Command | Role | What it does | Examples |', '|---|---|---|---|', ...rows] : [];
    return [`## ${name}`, '', about.filter(Boolean).join(' '), ...table].join('\n');
  });
  return { page: `${[INTRODUCTION, ...sections].join('\n\n')}\n`, commands };
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  if (!setUp({ tools: true })) process.exit(1);
  const { page } = await commandReference((path) => import(`../dist/${path}.js`));
  writeFileSync(join(ROOT, 'docs/handlers/commands.md'), page);
}
