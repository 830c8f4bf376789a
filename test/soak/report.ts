import { availableParallelism, cpus } from 'node:os';
import { FAULTS, PLATFORMS } from './plan.js';
import type { SoakResult } from './soak.js';

function table(rows: (string | number)[][]): string {
  const cells = rows.map((row) => row.map((cell) => cell.toLocaleString('en')));
  const width = (column: number): number => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  return cells
    .map((row) => row.map((cell, column) => cell[column === 0 ? 'padEnd' : 'padStart'](width(column))).join('  '))
    .join('\n');
}

const megabytes = (bytes: number): string => (bytes / 1e6).toFixed(1);

/** A run's figures as text. */
export function report(seed: number, { tallies, struck, memory, unsafeAtKill, seconds, failures }: SoakResult): string {
  const platforms = PLATFORMS.filter((name) => tallies[name].accepted > 0).map((name) => {
    const { accepted, lost, repeated, outOfOrder, inCrashWindow } = tallies[name];
    return [name, accepted, lost.length, repeated.length, outOfOrder.length, inCrashWindow.length];
  });
  const faultsBy = (key: 'kind' | 'target', names: readonly string[]): (string | number)[][] =>
    names.flatMap((name) => {
      const some = struck.filter(({ step }) => step[key] === name || name === 'all');
      const hits = some.filter(({ underWay }) => underWay > 0);
      return some.length > 0
        ? [[name, some.length, hits.length, hits.reduce((sum, { underWay }) => sum + underWay, 0)]]
        : [];
    });
  const counts = ['times', 'hit traffic', 'messages under way'];
  const heap = memory.map(({ when, heap, rss }) => {
    return [when, megabytes(heap), megabytes(heap - (memory[0]?.heap ?? 0)), megabytes(rss)];
  });
  return [
    `Seed ${seed}, ${seconds} s, Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}`,
    table([['Platform', 'accepted', 'lost', 'repeated', 'out of order', 'gone in the crash window'], ...platforms]),
    `The kills met ${unsafeAtKill} messages in their crash window.`,
    table([['Fault', ...counts], ...faultsBy('kind', [...FAULTS, 'all'])]),
    table([['Target', ...counts], ...faultsBy('target', [...PLATFORMS, 'postgres'])]),
    table([['One process, in MB', 'heap', 'growth', 'resident'], ...heap]),
    failures.length === 0 ? 'Passed.' : `FAILED\n${failures.join('\n')}`,
  ].join('\n\n');
}
