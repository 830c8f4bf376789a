import type { ChatEvent } from '../../dispatch/chat-event.js';
import type { Environment } from '../../dispatch/environment.js';
import { serves } from '../../dispatch/handler-instance.js';
import { chainOrder, type ListenerEntry, matchesKind, type RegistryEntry } from '../../dispatch/registry.js';
import { clip } from '../../log/recent-problems.js';
import type { Chunk, MessagePacket } from '../../packet/index.js';
import { runsIn } from '../../roles/places.js';
import { ROLES, roleName } from '../../roles/scale.js';
import { PRIVATE_ERROR } from '../dashboard/private-errors.js';
import type { MetricsCollector } from '../metrics/collector.js';
import type { ChunkRow, ReplyRow, StepRow, TraceView } from '../page/api-types.js';
import { isPublic } from './recorder.js';
import type { Reply, Step, Trace } from './trace.js';
import { verdictOf } from './verdict.js';

const LONGEST_TEXT = 2000;
const MOST_CHUNKS = 50;
const MOST_CLAIMS = 100;
const MOST_SKIPPED = 100;

type Show = (text: string) => string;

function chunkDetail({ data, text, ref, style = {} }: Chunk): string {
  const styles = Object.entries(style).map(([name, value]) => (value === true ? name : value));
  return [...(data === text ? [] : [data]), ...(ref === undefined ? [] : [`ref ${ref}`]), ...styles].join(' · ');
}

function chunkRows(packet: MessagePacket, masked: string, show: Show): ChunkRow[] {
  // A secret can span chunks, where no single one would be masked.
  if (masked !== packet.text)
    return [{ type: 'text', text: clip(masked), detail: 'shown whole, as it holds a secret' }];
  return packet.chunks
    .slice(0, MOST_CHUNKS)
    .map((chunk) => ({ type: chunk.type, text: clip(chunk.text), detail: show(chunkDetail(chunk)) }));
}

/** A pattern can be slow, so it is not run again: it is the cause if none of the other three is. */
function whySkipped(listener: ListenerEntry, event: ChatEvent): string {
  const { instance, kind, bots } = listener;
  if (!serves({ ...instance, state: 'active' }, event.place))
    return `the handler's "${runsIn({ ...instance, except: undefined }, event.place) ? 'except' : 'only'}" leaves this place out`;
  if (event.sender.bot && !bots && event.sender !== event.source.self.sender) return 'the sender is another bot';
  return matchesKind(listener, event) ? 'the pattern does not match' : `the message is not of the kind ${kind}`;
}

/** The listeners that the chain has passed over. */
function skipped({ chain, steps, cut }: Trace, event: ChatEvent): ListenerEntry[] {
  const own = steps.filter(({ nested, observer }) => !nested && !observer);
  const last = own.at(-1);
  const kept = event.role === ROLES.banned || event.note?.startsWith('refused');
  const throughAll = event.released && event.handledBy === undefined && !kept;
  if (cut || !(throughAll || last)) return [];
  const reached = (entry: RegistryEntry): boolean =>
    throughAll || (last !== undefined && chainOrder(entry, last.entry) < 0);
  return chain.filter((entry) => reached(entry) && !own.some((step) => step.entry === entry)).slice(0, MOST_SKIPPED);
}

function stepRows(trace: Trace, event: ChatEvent, confidential: boolean, show: Show): StepRow[] {
  const passedOver = skipped(trace, event);
  const rows: StepRow[] = [];
  const skipUpTo = (step: Step | undefined): void => {
    for (let next = passedOver[0]; next; next = passedOver[0]) {
      if (step && !step.observer && (step.nested || chainOrder(next, step.entry) > 0)) return;
      passedOver.shift();
      const base = { handler: next.instance.name, title: show(next.title), milliseconds: undefined, nested: false };
      rows.push({ ...base, outcome: 'skipped', reason: whySkipped(next, event) });
    }
  };
  for (const step of trace.steps) {
    const { entry, outcome, milliseconds, nested } = step;
    const reason = outcome === 'failed' && confidential ? PRIVATE_ERROR : step.reason?.replace(`${entry.title}: `, '');
    skipUpTo(step);
    rows.push({
      handler: entry.instance.name,
      title: show(entry.title),
      outcome,
      milliseconds,
      nested,
      reason: reason && show(reason),
    });
  }
  skipUpTo(undefined);
  return rows;
}

function replyRow({ handler, place, text, fate, reason, milliseconds }: Reply, open: boolean, show: Show): ReplyRow {
  const plain = fate === 'waiting' || fate === 'delivered' || fate === 'filtered' || fate === 'expired';
  // A platform's refusal can quote the message, and a place that does not exist can be any words from a private one.
  const why = text === undefined ? fate : `${fate}: ${reason}`;
  return {
    handler,
    place: fate === 'unknown-place' && !open ? 'an unknown place' : show(place),
    text: open && text !== undefined ? show(text) : undefined,
    fate: plain ? fate : 'refused',
    reason: plain ? reason && show(reason) : show(why),
    milliseconds,
  };
}

/** A trace as the dashboard may see it: with secrets masked, and without what is private or could echo it. */
export function traceView(trace: Trace, { settings, secrets }: Environment, collector: MetricsCollector): TraceView {
  const { id, time, event, replies, cut } = trace;
  const show: Show = (text) => clip(secrets.mask(text));
  const open = event !== undefined && isPublic(event);
  // Once a listener has turned to the sender in private, what it says in the channel may repeat their answer.
  const confidential = !open || collector.isConfidential(event);
  const packet = open ? event.content : undefined;
  const text = packet && secrets.mask(packet.text);
  const rows = replies.map((reply) => replyRow(reply, !confidential, show));
  const verdict = verdictOf(trace);
  return {
    id,
    time,
    kind: event?.kind ?? 'send',
    place: event ? show(event.place.id) : (rows[0]?.place ?? ''),
    sender: event ? show(event.sender.name) : (rows[0]?.handler ?? ''),
    private: event?.content !== undefined && !open,
    text: text && clip(text, LONGEST_TEXT),
    chunks: packet && text ? chunkRows(packet, text, show) : [],
    standing: event && {
      claims: event.claims.slice(0, MOST_CLAIMS).map(show),
      claim: event.claim && show(event.claim),
      role: event.role,
      roleName: roleName(settings.roles, event.role),
      bot: event.sender.bot === true,
    },
    steps: event ? stepRows(trace, event, confidential, show) : [],
    replies: rows,
    cut: cut || (packet?.chunks.length ?? 0) > MOST_CHUNKS,
    verdict: { kind: verdict.kind, text: show(verdict.text) },
  };
}
