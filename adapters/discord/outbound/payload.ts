import { ButtonStyle, ComponentType, type RawFile } from 'discord.js';
import type { Button } from 'natterd';
import type { Context } from '../config.js';
import type { Layout } from './layout.js';
import { type Rendered, type RenderOptions, render } from './render-markdown.js';

/** A message as a request takes it. Its lists are there even if empty, since an edit keeps what it leaves out. */
export interface Payload {
  body: Rendered & { embeds: object[]; components: object[]; attachments: object[] };
  files: RawFile[];
}

const STYLES = {
  primary: ButtonStyle.Primary,
  secondary: ButtonStyle.Secondary,
  success: ButtonStyle.Success,
  danger: ButtonStyle.Danger,
};
/** Tells the adapter's buttons from those that a handler has made itself. The number keeps a message's ids distinct. */
const BUTTON_ID = /^nd:\d\d:(.+)$/s;
const LONGEST_KEY = 100 - 'nd:00:'.length;

/** The key for `context.press`, if this is the id of one of the adapter's buttons. */
export function keyOfButton(customId: string): string | undefined {
  return BUTTON_ID.exec(customId)?.[1];
}

async function buttonOf(
  context: Context,
  { label, line, url, style = 'secondary' }: Button,
  position: string,
): Promise<object> {
  const common = { type: ComponentType.Button, label: label.replace(/\p{Cs}/gu, '\ufffd') };
  if (line === undefined) return { ...common, style: ButtonStyle.Link, url };
  return { ...common, style: STYLES[style], custom_id: `nd:${position}:${await context.buttonKey(line, LONGEST_KEY)}` };
}

/** Renders a message, with its buttons' keys and its files from the store. */
export async function buildPayload(context: Context, layout: Layout, options: RenderOptions): Promise<Payload> {
  const components: object[] = [];
  for (const [row, buttons] of layout.rows.entries()) {
    const made = await Promise.all(buttons.map((button, at) => buttonOf(context, button, `${row}${at}`)));
    components.push({ type: ComponentType.ActionRow, components: made });
  }
  let { text } = layout;
  const files: RawFile[] = [];
  const attachments: object[] = [];
  for (const { file, style } of layout.files) {
    const stored = await context.files.read(file?.id ?? '');
    if (!stored) {
      text = text.concat(`\n${file?.name} (expired)`);
      continue;
    }
    const name = (style?.spoiler ? 'SPOILER_' : '') + (file?.name ?? stored.name);
    attachments.push({ id: String(files.length), filename: name, description: file?.description });
    files.push({ name, data: stored.data, contentType: stored.type });
  }
  return { body: { ...render(text, options), embeds: layout.embeds, components, attachments }, files };
}

export function withPrefix(prefix: string, { body, files }: Payload): Payload {
  return { body: { ...body, content: prefix + body.content }, files };
}
