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

You can give a command with the prefix (\`!ping\`), by addressing the bot (\`natter: ping\`), in private, or as a slash command.
\`!help remind\` explains one in chat, with examples.

Below, \`<name>\` is required, \`[name]\` is optional, and \`name...\` takes the rest of the line. Quotes group words. Anyone may use a
command, unless it names a [role](../start/roles.md). Optional handlers run only if you list them in
[\`handlers\`](../start/config.md#handlers).`;

const code = (text) => (text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``);
const prose = (text) => text.replace(/[<*_]/g, '\\$&');

function linked(handler) {
  const guide = Object.keys(GUIDES).find((page) => GUIDES[page].includes(handler));
  return guide ? `[${handler}](${guide})` : handler;
}

function item({ signature, description = '', role, aliases }, roles) {
  const needs = role === roles.user ? '' : ` (${Object.keys(roles).find((name) => roles[name] === role) ?? role})`;
  const also = aliases.length > 0 ? ` Also ${aliases.map((alias) => code(`!${alias}`)).join(', ')}.` : '';
  return `- ${code(`!${signature}`)}${needs}: ${prose(description)}.${also}`;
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
  const commandsOf = (name) => commands.filter(({ handler }) => handler === name);
  const sections = names
    .filter((name) => commandsOf(name).length > 0)
    .map((name) => {
      const heading = `## ${linked(name)}${DEFAULT_HANDLERS.includes(name) ? '' : ' (optional)'}`;
      return [heading, '', ...commandsOf(name).map((command) => item(command, ROLES))].join('\n');
    });
  const others = names.filter((name) => commandsOf(name).length === 0).map(linked);
  const rest = `These optional handlers have no commands: ${others.join(', ')}.`;
  return { page: `${[INTRODUCTION, rest, ...sections].join('\n\n')}\n`, commands };
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  if (!setUp({ tools: true })) process.exit(1);
  const { page } = await commandReference((path) => import(`../dist/${path}.js`));
  writeFileSync(join(ROOT, 'docs/handlers/commands.md'), page);
}
