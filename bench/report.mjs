// The results as Markdown tables and as a chart.
import { cpus, totalmem } from 'node:os';

const show = (value, digits = 0) =>
  value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });
const table = (head, rows) =>
  [head, head.map((_, index) => (index ? '--:' : '---')), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');

/** What is compared, its two sides, and the goal. */
const GOALS = [
  ["Messages per CPU second, against Hubot's", 'cpu', 'hubot', 'natterd', 'at least 6; aim 10'],
  ["CPU a message, against the bare server's", 'cpu', 'natterd', 'bare', 'at most 2; aim 1.2'],
  ['CPU a message with 5,000 commands, against 50', 'cpu', 'many', 'natterd', 'at most 1.1'],
  ["With the default handlers: messages per CPU second, against Hubot's", 'cpu', 'hubot', 'defaults', 'at least 3'],
  ["Memory under load, against Hubot's", 'rss', 'natterd', 'hubot', 'at most 1.25'],
  ["Start-up, against Hubot's", 'start', 'natterd', 'hubot', 'at most 2'],
];

export const hardware = () =>
  `${cpus().length} × ${cpus()[0].model}, ${show(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`;

export const tables = {
  chat(results) {
    const figures = Object.values(results).map(({ name, cpu, rate, p50, p99, start, rss }) => [
      name,
      show(cpu, 1),
      show(rate),
      show(p50, 2),
      show(p99, 2),
      show(start),
      show(rss / 2 ** 20),
    ]);
    const ratios = GOALS.filter(([, , one, other]) => results[one] && results[other]).map(
      ([title, figure, one, other, goal]) => [title, show(results[one][figure] / results[other][figure], 2), goal],
    );
    const head = [
      '',
      'CPU µs a message',
      'Messages a second',
      'Reply p50, ms',
      'Reply p99, ms',
      'Start-up, ms',
      'Memory, MiB',
    ];
    return `${table(head, figures)}\n\n${table(['Ratio', 'Measured', 'Goal'], ratios)}`;
  },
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
