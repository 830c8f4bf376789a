/** The text of anything that was thrown, even of a value that refuses to become a string. */
export function describeError(error: unknown): string {
  try {
    return error instanceof Error ? error.message || error.name : String(error);
  } catch {
    return 'an error without a text';
  }
}
