export interface StoredFile {
  readonly name: string;
  /** The media type. */
  readonly type: string;
  readonly data: Uint8Array;
}

/** The files that the engine keeps in the store, for as long as `files.expires` says. */
export interface Files {
  /** Takes the `file.id` of an outgoing chunk, or an id from `save`. `undefined` once the file has expired. */
  read(id: string): Promise<StoredFile | undefined>;
  /** For an adapter that hosts its users' uploads. The id cannot be guessed. Rejects past `limits.fileBytes`. */
  save(file: StoredFile): Promise<string>;
}
