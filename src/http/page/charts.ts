import type { Overview, Sample } from './api-types.js';
import { byId, h, show, svg } from './dom.js';
import { count, duration, span } from './format.js';

const WIDTH = 300;
const HEIGHT = 80;
const SHORTEST_WINDOW = 60_000;
/** The milliseconds below which a logarithmic scale turns linear, so that it can show 0. */
const FINEST = 0.1;

interface Chart {
  readonly title: string;
  readonly format: (value: number) => string;
  /** One slow call must not flatten all the rest. */
  readonly logarithmic?: boolean;
  readonly lines: Readonly<Partial<Record<Exclude<keyof Sample, 'time'>, string>>>;
}

const CHARTS: readonly Chart[] = [
  { title: 'Traffic', format: (value) => `${count(value)}/s`, lines: { received: 'In', delivered: 'Out' } },
  {
    title: 'Handler time',
    format: duration,
    logarithmic: true,
    lines: { handlerMean: 'Mean', handlerPeak: 'Slowest' },
  },
  {
    title: 'Peak delay',
    format: duration,
    logarithmic: true,
    lines: { deliveryPeak: 'Delivery', lagPeak: 'Event loop' },
  },
];

/** The next of 1, 2, 5, 10, 20… */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  return ([1, 2, 5].find((step) => step * power >= value) ?? 10) * power;
}

function figure({ title, format, logarithmic, lines }: Chart, samples: readonly Sample[]): Element {
  const end = samples.at(-1)?.time ?? 0;
  const window = Math.max(SHORTEST_WINDOW, end - (samples[0]?.time ?? 0));
  const series = Object.entries(lines).map(([key, name]) => {
    const values = samples.map((sample) => sample[key as keyof Sample]);
    return { name, values, peak: Math.max(0, ...values.map(Number)), last: values.findLast((value) => value !== null) };
  });
  const top = roundUp(Math.max(...series.map(({ peak }) => peak)));
  const scaled = (value: number): number => (logarithmic ? Math.log1p(value / FINEST) : value);
  const path = (values: readonly (number | null)[]): string =>
    values
      .map((value, index) => {
        if (value === null) return '';
        const x = WIDTH * (1 - (end - (samples[index]?.time ?? end)) / window);
        const point = `${x.toFixed(1)} ${(HEIGHT * (1 - scaled(value) / scaled(top))).toFixed(1)}`;
        // A stroke of no length shows a lone value as a dot.
        return typeof values[index - 1] === 'number' ? `L${point}` : `M${point}h0`;
      })
      .join('');
  const peaks = series.map(({ name, peak }) => `${name} at most ${format(peak)}`).join(', ');
  const legend = series.map(({ name, last }, index) =>
    h('li', `series-${index}`, `${name} `, h('b', '', typeof last === 'number' ? format(last) : '–')),
  );
  return h(
    'div',
    'card tile chart',
    h('div', 'spread', h('h3', '', title), h('ul', 'legend', ...legend)),
    h('p', { class: 'axis', 'aria-hidden': 'true' }, format(top), logarithmic && ', log scale'),
    svg(
      'svg',
      {
        viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
        preserveAspectRatio: 'none',
        role: 'img',
        'aria-label': `${title} in the last ${span(window)}: ${peaks}`,
      },
      svg('path', { class: 'grid', d: [0, HEIGHT / 2, HEIGHT].map((y) => `M0 ${y}H${WIDTH}`).join('') }),
      ...series.map(({ values }, index) => svg('path', { class: `series-${index}`, d: path(values) })),
    ),
    h('p', { class: 'axis spread', 'aria-hidden': 'true' }, h('span', '', `${span(window)} ago`), h('span', '', 'now')),
  );
}

export function showCharts({ samples }: Overview): void {
  show(byId('charts'), ...CHARTS.map((chart) => figure(chart, samples)));
}
