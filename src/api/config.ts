/** The keys that lead from a plugin's own config to one value: `['users', 'ann', 'token']`. */
export type ConfigPath = readonly (string | number)[];

/**
 * What a plugin can say about a config that has passed its schema. Each remark is shown with its file, line and key.
 *
 * @example
 * review(config, report) {
 *   if (!config.tls) report.warn(['tls'], 'the password travels in clear text; set this to true');
 * }
 */
export interface ConfigReport {
  /** The value is valid but risky. `natterd check` shows the message, and it is logged at each start and reload. */
  warn(path: ConfigPath, message: string): void;
  /**
   * The value names a place such as `libera/#lab`. One that its adapter cannot have is a fault.
   * `natterd doctor` checks that the bot may send there, unless it is `readOnly`.
   */
  place(path: ConfigPath, place: string, options?: { readOnly?: boolean }): void;
  /** The value names a file that the plugin will read. A missing one gets a warning. */
  file(path: ConfigPath, file: string): void;
  /** The plugin will listen on this port, and on the `host` beside it. It is a fault if another does too. */
  listens(path: ConfigPath, host: string, port: number): void;
}
