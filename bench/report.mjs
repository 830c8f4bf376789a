// The results as Markdown tables and as a chart.
import { cpus, totalmem } from 'node:os';
import { median, percentile } from './load.mjs';

const show = (value, digits = 0) =>
  value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });
const table = (head, rows) =>
  [head, head.map((_, index) => (index ? '--:' : '---')), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');

/** What is compared, its two sides, and the goal. */
const CHAT_GOALS = [
  ["CPU line by line, against Hubot's", 'cpu', 'natterd', 'hubot', 'at most 0.5; aim 0.33'],
  ["CPU line by line, against the bare socket's", 'cpu', 'natterd', 'bare', 'at most 1.6; aim 1.2'],
  ["Messages per CPU second in bursts, against Hubot's", 'burstCpu', 'hubot', 'natterd', 'at least 5'],
  ["Memory, against Hubot's", 'rss', 'natterd', 'hubot', 'at most 1.5; aim 1'],
  ["Start-up, against Hubot's", 'start', 'natterd', 'hubot', 'at most 2; aim 1'],
  ['CPU with 5,000 commands, against 50', 'cpu', 'many', 'natterd', 'at most 1.1'],
];

const COLUMNS = {
  cpu: ['CPU µs a message', ({ cpu }) => show(cpu, 1)],
  burstCpu: ['The same in bursts', ({ burstCpu }) => show(burstCpu, 1)],
  p50: ['Reply p50, ms', ({ times }) => show(median(times), 2)],
  p99: ['Reply p99, ms', ({ times }) => show(percentile(times, 0.99), 2)],
  start: ['Start-up, ms', ({ start }) => show(start)],
  rss: ['Memory, MiB', ({ rss }) => show(rss / 2 ** 20)],
};

const figures = (title, results, columns) =>
  table(
    [title, ...columns.map((column) => COLUMNS[column][0])],
    Object.values(results).map((result) => [result.name, ...columns.map((column) => COLUMNS[column][1](result))]),
  );

const ratios = (results, goals) =>
  table(
    ['Ratio', 'Measured', 'Goal'],
    goals
      .filter(([, , one, other]) => results[one] && results[other])
      .map(([title, figure, one, other, goal]) => [
        title,
        show(results[one][figure] / results[other][figure], 2),
        goal,
      ]),
  );

export const hardware = () =>
  `${cpus().length} × ${cpus()[0].model}, ${show(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`;

export const tables = {
  chat: (results) =>
    `${figures('Line by line', results, ['cpu', 'burstCpu', 'p50', 'p99', 'start', 'rss'])}\n\n${ratios(results, CHAT_GOALS)}`,
  fanOut: ({ bare, natterd }) => pair('Fan-out to 1,000 clients', 'frame', 'Bare `ws`', bare, natterd),
  irc: ({ bare, natterd }) => pair('IRC, through ngIRCd', 'message', 'Bare irc-framework', bare, natterd),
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

function pair(title, unit, floor, bare, natterd) {
  const row = (name, { cpu, rate }) => [name, show(cpu, 1), show(rate)];
  return table(
    [title, `CPU µs a ${unit}`, `${unit[0].toUpperCase()}${unit.slice(1)}s a second`],
    [row(floor, bare), row('natterd', natterd)],
  );
}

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
<title>Messages per CPU second</title>
<rect width="710" height="220" rx="8" fill="#fff"/>
<text x="16" y="28" font-weight="bold">Messages per CPU second (more is better)</text>
${rows.join('\n')}
</svg>
`;
}
