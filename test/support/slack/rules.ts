/** Slack's limits on a message, from the Block Kit reference and `@slack/types`. The emulator checks none of them. */

const within = (value, most) => typeof value === 'string' && value.length > 0 && value.length <= most;
const STYLES = ['bold', 'italic', 'strike', 'underline', 'code'];

const INLINE = {
  text: ({ text }) => within(text, Number.POSITIVE_INFINITY),
  link: ({ url }) => within(url, 3000),
  emoji: ({ name }) => /^[\w+'-]+$/.test(name),
  user: ({ user_id }) => /^[UW][A-Z\d]+$/.test(user_id),
  channel: ({ channel_id }) => /^[CG][A-Z\d]+$/.test(channel_id),
  usergroup: ({ usergroup_id }) => /^S[A-Z\d]+$/.test(usergroup_id),
  broadcast: ({ range }) => ['here', 'channel', 'everyone'].includes(range),
};

const validInline = (element) =>
  INLINE[element.type]?.(element) &&
  Object.entries(element.style ?? {}).every(([name, on]) => STYLES.includes(name) && typeof on === 'boolean');

const validPart = ({ type, elements }) =>
  elements.length > 0 &&
  (type === 'rich_text_list'
    ? elements.every(validPart)
    : elements.every((one) => validInline(one) && (type !== 'rich_text_preformatted' || /text|link/.test(one.type))));

const validButton = ({ type, text, action_id, value, url, style }) =>
  type === 'button' &&
  text.type === 'plain_text' &&
  within(text.text, 75) &&
  within(action_id, 255) &&
  (value === undefined || within(value, 2000)) &&
  (url === undefined || within(url, 3000)) &&
  [undefined, 'primary', 'danger'].includes(style);

const BLOCKS = {
  rich_text: ({ elements }) => elements.length > 0 && elements.every(validPart),
  actions: ({ elements }) =>
    elements.length > 0 &&
    elements.length <= 25 &&
    elements.every(validButton) &&
    new Set(elements.map(({ action_id }) => action_id)).size === elements.length,
};

const validBlocks = (blocks = []) => blocks.length <= 50 && blocks.every((block) => BLOCKS[block.type]?.(block));

/** The error that Slack gives for a post or an edit, if any. */
export function messageFault({ text = '', blocks, attachments = [], metadata }): string | undefined {
  if (text.length > 4000) return 'msg_too_long';
  if (!validBlocks(blocks)) return 'invalid_blocks';
  if (attachments.length > 100) return 'too_many_attachments';
  if (!attachments.every((attachment) => validBlocks(attachment.blocks))) return 'invalid_attachments';
  // Beside blocks, an attachment can have no content of the older kind.
  if (attachments.some((one) => one.blocks && (one.text || one.title || one.image_url))) return 'invalid_attachments';
  if (metadata && !(/^\w+$/.test(metadata.event_type) && metadata.event_payload)) return 'invalid_metadata_format';
  return undefined;
}
