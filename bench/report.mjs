// The results as Markdown tables and as a chart.
import { cpus, totalmem } from 'node:os';
import { median, percentile } from './load.mjs';

const show = (value, digits = 0) =>
  value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });
const row = (cells) => `| ${cells.join(' | ')} |`;
const table = (head, rows) => [row(head), `|---|${'--:|'.repeat(head.length - 1)}`, ...rows.map(row)].join('\n');

/** What is compared, its two sides, and the goal. Of a list of subjects, the best counts. */
const CHAT_GOALS = [
  ["CPU, against Hubot's", 'cpu', 'natterd', 'hubot', 'at most 0.5; aim 0.33'],
  ["CPU, against the bare socket's", 'cpu', 'natterd', 'bare', 'at most 1.6; aim 1.2'],
  ["Speed in bursts, against Hubot's", 'burstCpu', 'hubot', 'natterd', 'at least 5'],
  ["Memory, against Hubot's", 'rss', 'natterd', 'hubot', 'at most 1.5; aim 1'],
  ["Start-up, against Hubot's", 'start', 'natterd', 'hubot', 'at most 2; aim 1'],
  ['CPU with 5,000 commands, against 50', 'cpu', 'many', 'natterd', 'at most 1.1'],
];

const PEERS = ['sopel', 'unthreaded', 'limnoria'];
const IRC_GOALS = [
  ['CPU, against the best of Sopel and Limnoria', 'cpu', 'natterd', PEERS, 'under 1'],
  ['Reply p50, likewise', 'p50', 'natterd', PEERS, 'under 1'],
  ['Reply p99', 'p99', 'natterd', PEERS, 'under 1'],
  ['Alone, p50', 'aloneP50', 'natterd', PEERS, 'under 1'],
  ['Alone, p99', 'aloneP99', 'natterd', PEERS, 'under 1'],
];

/** For each figure: its heading, how to read it from a result, and its decimal places. */
const FIGURES = {
  cpu: ['CPU µs a message', ({ cpu }) => cpu, 1],
  burstCpu: ['In bursts', ({ burstCpu }) => burstCpu, 1],
  p50: ['Reply p50, ms', ({ times }) => median(times), 2],
  p99: ['Reply p99, ms', ({ times }) => percentile(times, 0.99), 2],
  aloneP50: ['Alone, p50', ({ alone }) => median(alone), 2],
  aloneP99: ['Alone, p99', ({ alone }) => percentile(alone, 0.99), 2],
  search: ['A search, ms', ({ searches }) => median(searches), 0],
  start: ['Start-up, ms', ({ start }) => start, 0],
  rss: ['Memory, MiB', ({ rss }) => rss / 2 ** 20, 0],
  heap: ['Heap in use, MiB', ({ heap }) => heap / 2 ** 20, 0],
};

function figures(title, results, keys) {
  const columns = keys.map((key) => FIGURES[key]);
  const cells = (result) =>
    columns.map(([, read, digits]) => (read(result) === undefined ? '' : show(read(result), digits)));
  return table(
    [title, ...columns.map(([heading]) => heading)],
    Object.values(results).map((result) => [result.name, ...cells(result)]),
  );
}

function ratios(results, goals) {
  const rows = goals.flatMap(([title, figure, one, others, goal]) => {
    const [, read] = FIGURES[figure];
    const rivals = [others].flat().flatMap((key) => results[key] ?? []);
    if (!results[one] || rivals.length === 0) return [];
    return [[title, show(read(results[one]) / Math.min(...rivals.map(read)), 2), goal]];
  });
  return table(['Ratio', 'Measured', 'Goal'], rows);
}

export const hardware = () =>
  `${cpus().length} × ${cpus()[0].model}, ${show(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`;

export const tables = {
  chat: (results) =>
    `${figures('Line by line', results, ['cpu', 'burstCpu', 'p50', 'p99', 'start', 'rss'])}\n\n${ratios(results, CHAT_GOALS)}`,
  irc: (results) =>
    `${figures('Through ngIRCd', results, ['cpu', 'p50', 'p99', 'aloneP50', 'aloneP99', 'rss'])}\n\n${ratios(results, IRC_GOALS)}`,
  quotes: (results) => figures('People searching', results, ['p50', 'p99', 'search']),
  memory: (results) => figures('Connected to', results, ['rss', 'heap']),
  fanOut: (results) =>
    table(
      ['Fan-out to 1,000 clients', 'CPU µs a frame', 'Frames a second'],
      Object.values(results).map(({ name, cpu, rate }) => [name, show(cpu, 1), show(rate)]),
    ),
  discord: ({ cpu, guild }) =>
    table(
      ['Discord, against the fake', 'Cost'],
      [
        ['CPU µs a message', show(cpu)],
        ['Heap KiB a guild', show(guild / 1024)],
      ],
    ),
  store: (results) =>
    table(
      ['Callers of `store.update`', 'Updates a second'],
      Object.entries(results).map(([callers, { rate }]) => [callers, show(rate)]),
    ),
};

/** Bars of messages per CPU second, on a linear scale. */
export function chart(results) {
  const bars = ['bare', 'natterd', 'defaults', 'hubot', 'koishi'].map((key) => ({
    ...results[key],
    speed: 1e6 / results[key].cpu,
  }));
  const fastest = Math.max(...bars.map(({ speed }) => speed));
  const rows = bars.map(({ name, speed }, index) => {
    const [y, width] = [48 + index * 32, Math.max(1, Math.round((speed / fastest) * 400))];
    return `<text x="216" y="${y + 16}" text-anchor="end">${name.replaceAll('`', '')}</text>
<rect x="226" y="${y}" width="${width}" height="22" rx="2" fill="${name.startsWith('natterd') ? '#2563eb' : '#94a3b8'}"/>
<text x="${234 + width}" y="${y + 16}">${show(Number(speed.toPrecision(3)))}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="710" height="220" font-family="sans-serif" font-size="14" fill="#0f172a" role="img">
<title>Messages per CPU second, line by line</title>
<rect width="710" height="220" rx="8" fill="#fff"/>
<text x="16" y="28" font-weight="bold">Messages per CPU second, each line in a write of its own (more is better)</text>
${rows.join('\n')}
</svg>
`;
}
