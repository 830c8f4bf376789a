import type { TransferCounts } from './format.js';

// Both load their code on first use, because a running bot needs neither.

/** Writes the store, as of one instant, to a file of JSON Lines. It is safe while the bot runs. */
export async function exportStore(location: string, file: string): Promise<TransferCounts> {
  return (await import('./export.js')).exportFile(location, file);
}

/** Adds all of an export to the store, or nothing. A record replaces the one with its key or id; others stay. */
export async function importStore(location: string, file: string): Promise<TransferCounts> {
  return (await import('./import.js')).importFile(location, file);
}
