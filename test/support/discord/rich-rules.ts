import {
  type APIActionRowComponent,
  type APIButtonComponentWithCustomId,
  type APIButtonComponentWithURL,
  type APIEmbed,
  ButtonStyle,
  ComponentType,
} from 'discord-api-types/v10';
import { form, length, refuse } from './rules.js';

export type Button = APIButtonComponentWithCustomId | APIButtonComponentWithURL;
export type Row = APIActionRowComponent<Button>;

/** A `files[n]` part of a request. */
export interface Upload {
  index: string;
  name: string;
  type: string;
  data: Buffer;
}

/** What a request says about a new upload, or about an attachment that an edit keeps. */
export interface AttachmentRequest {
  id: string | number;
  filename?: string | undefined;
  description?: string | undefined;
  is_spoiler?: boolean | undefined;
}

const MIB = 1024 * 1024;
export const REQUEST_LIMIT = 25 * MIB;

function checkUrl(url: string | undefined, most: number, what: string): void {
  if (url === undefined) return;
  form(/^(?:https?|attachment|discord):\/\/\S+$/.test(url) && URL.canParse(url), `${what} is not a well formed URL`);
  form(url.length <= most, `${what} must be ${most} or fewer in length`);
}

export function checkEmbeds(embeds: APIEmbed[]): void {
  let total = 0;
  const count = (text: string | undefined, most: number, what: string): void => {
    const size = length(text?.trim() ?? '');
    form(size <= most, `embeds: ${what} must be ${most} or fewer in length`);
    total += size;
  };
  form(embeds.length <= 10, 'embeds must be 10 or fewer in length');
  for (const { title, description, fields = [], footer, author, url, image, color = 0 } of embeds) {
    const before = total;
    count(title, 256, 'title');
    count(description, 4096, 'description');
    count(footer?.text, 2048, 'footer.text');
    count(author?.name, 256, 'author.name');
    form(fields.length <= 25, 'embeds: fields must be 25 or fewer in length');
    for (const { name, value } of fields) {
      form(typeof name === 'string' && typeof value === 'string', 'embeds: a field needs a name and a value');
      count(name, 256, 'field.name');
      count(value, 1024, 'field.value');
    }
    form(total > before || image, 'embeds: description is required');
    form(Number.isInteger(color) && color >= 0 && color <= 0xffffff, 'embeds: color is out of range');
    checkUrl(url, 2048, 'embeds: url');
    checkUrl(image?.url, 2048, 'embeds: image.url');
  }
  form(total <= 6000, 'embeds: size exceeds the maximum of 6000');
}

export function checkComponents(rows: Row[]): void {
  form(rows.length <= 5, 'components must be 5 or fewer in length');
  const ids = new Set<string>();
  for (const { type, components } of rows) {
    form(type === ComponentType.ActionRow, 'components: a button must be in an action row');
    form(components.length >= 1 && components.length <= 5, 'components: a row holds 1 to 5 buttons');
    for (const button of components) {
      form(button.style >= ButtonStyle.Primary && button.style <= ButtonStyle.Link, 'components: unknown style');
      form(button.label?.trim() || button.emoji, 'components: label is required');
      form(length(button.label ?? '') <= 80, 'components: label must be 80 or fewer in length');
      if (button.style === ButtonStyle.Link) {
        form(button.url && !('custom_id' in button), 'components: a link button has a url and no custom_id');
        checkUrl(button.url, 512, 'components: url');
        continue;
      }
      form(button.custom_id && !('url' in button), 'components: a button has a custom_id and no url');
      form(length(button.custom_id) <= 100, 'components: custom_id must be 100 or fewer in length');
      form(!ids.has(button.custom_id), 'components: custom_id cannot be duplicated');
      ids.add(button.custom_id);
    }
  }
}

export function checkUploads(files: Upload[], attachments: AttachmentRequest[]): void {
  if (Math.max(files.length, attachments.length) > 10)
    refuse(400, 30015, 'Maximum number of attachments in a message reached (10)');
  if (files.some(({ data }) => data.length > 10 * MIB)) refuse(413, 40005, 'Request entity too large');
  for (const { filename = 'file', description = '' } of attachments) {
    form(length(filename) >= 1 && length(filename) <= 1024, 'attachments: filename must be 1 to 1024 in length');
    form(length(description) <= 1024, 'attachments: description must be 1024 or fewer in length');
  }
}
