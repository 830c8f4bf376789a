/** Shown in place of the text of an error that may be private. */
export const PRIVATE_ERROR = 'the error may quote a private message, so it is only in the log';

/** Shortens a text for the dashboard. Mask it first: half a secret is no longer recognised. */
export function clip(text: string, length = 500): string {
  return text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…` : text;
}
