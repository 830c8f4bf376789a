import { type Chunk, seal } from './chunk.js';
import {
  type Button,
  buttonFault,
  buttonText,
  type Card,
  cardFault,
  cardText,
  DEFAULT_PREFIX,
  fileText,
} from './rich-fields.js';

export interface FileOptions {
  /** The media type. By default it is told from the name. */
  type?: string | undefined;
  description?: string | undefined;
  spoiler?: boolean | undefined;
}

const MEDIA_TYPE = /^[\w.+-]{1,64}\/[\w.+-]{1,127}$/;
const LONGEST_NAME = 200;
const LONGEST_DESCRIPTION = 1024;
const TYPES = new Map(
  Object.entries({
    'text/plain': 'txt log',
    'text/markdown': 'md',
    'text/csv': 'csv',
    'text/html': 'html',
    'application/json': 'json',
    'application/pdf': 'pdf',
    'application/zip': 'zip',
    'image/png': 'png',
    'image/jpeg': 'jpg jpeg',
    'image/gif': 'gif',
    'image/webp': 'webp',
    'image/svg+xml': 'svg',
    'audio/mpeg': 'mp3',
    'audio/ogg': 'ogg',
    'video/mp4': 'mp4',
    'video/webm': 'webm',
  }).flatMap(([type, endings]) => endings.split(' ').map((ending) => [ending, type] as const)),
);

/** Data from elsewhere has numbers, `null` and empty strings where a card has text or nothing. */
function words(value: unknown): string | undefined {
  const text = typeof value === 'number' || typeof value === 'boolean' ? String(value) : (value ?? '');
  return typeof text === 'string' ? text.trim() || undefined : (text as string);
}

/**
 * An embed where the platform has them, and a few lines of text elsewhere. Throws a `RangeError` that names the fault.
 *
 * @example
 * card({ title: 'Build 41', url: 'https://ci.example.org/41', fields: [{ name: 'Tests', value: 'green' }] });
 */
export function card(given: Card): Chunk {
  const [title, url, text, color, image, footer] = (['title', 'url', 'text', 'color', 'image', 'footer'] as const).map(
    (key) => words(given[key]),
  );
  const fields = Array.isArray(given.fields)
    ? given.fields.map((field) => ({ ...field, name: words(field.name), value: words(field.value) ?? '-' }))
    : given.fields;
  const made: Card = { title, url, text, color, fields, image, footer };
  const fault = cardFault(made);
  if (fault) throw new RangeError(`This card cannot be shown: ${fault}`);
  return seal({ type: 'text', data: '', text: cardText(made), card: made });
}

/**
 * A button that runs a command line, without prefix, as whoever presses it; or one that opens a link. Where the
 * platform has no buttons, it shows what to type. Throws a `RangeError` that names the fault.
 *
 * @example
 * msg`${button('Ship it', 'deploy go 41', { style: 'danger' })} ${button('Docs', { url: 'https://example.org' })}`;
 */
export function button(label: string, action: string | { url: string }, options?: Pick<Button, 'style'>): Chunk {
  const target = typeof action === 'string' ? { line: action.trim() } : { url: action?.url };
  const made: Button = { label: words(label) ?? '', ...target, style: options?.style };
  const fault = buttonFault(made);
  if (fault) throw new RangeError(`This button cannot be shown: ${fault}`);
  return seal({ type: 'text', data: '', text: buttonText(made, DEFAULT_PREFIX), button: made });
}

/**
 * An upload. Where the platform has none, it is a link to the `http` listener, or else only its name and size.
 *
 * @example
 * file('build.log', await readFile(path), { description: 'The log of build 41' });
 */
export function file(name: string, data: string | Uint8Array | ArrayBuffer, options: FileOptions = {}): Chunk {
  const isText = typeof data === 'string';
  if (!isText && !(data instanceof Uint8Array) && !(data instanceof ArrayBuffer))
    throw new TypeError('A file is made of a string or of bytes. Await a promise, and read a stream whole first');
  // The name goes into paths and headers, where these would mean something or disguise its ending.
  const safeName = (words(name) ?? '').replace(/[/\\\p{Cc}\p{Cs}\p{Bidi_Control}]|^\s*\.+\s*$/gu, '_').trim();
  if (safeName === '' || safeName.length > LONGEST_NAME)
    throw new RangeError(`A file's name has 1 to ${LONGEST_NAME} characters, but this has ${safeName.length}`);
  const description = words(options.description)?.replace(/\s+/g, ' ');
  if (description !== undefined && description.length > LONGEST_DESCRIPTION)
    throw new RangeError(`A file's description has at most ${LONGEST_DESCRIPTION} characters`);
  const byName = TYPES.get(safeName.slice(safeName.lastIndexOf('.') + 1).toLowerCase());
  const type = options.type?.split(';')[0]?.trim() ?? byName ?? (isText ? 'text/plain' : 'application/octet-stream');
  if (!MEDIA_TYPE.test(type)) throw new RangeError(`'${type}' is not a media type: write one such as 'image/png'`);
  const bytes = isText ? Buffer.from(data) : Buffer.from(data instanceof ArrayBuffer ? new Uint8Array(data) : data);
  const made = { name: safeName, type, size: bytes.length, description, content: bytes.toString('base64') };
  return seal({ type: 'text', data: '', text: fileText(made), file: made, style: { spoiler: options.spoiler } });
}
