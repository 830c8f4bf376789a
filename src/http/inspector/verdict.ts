import { serves } from '../../dispatch/owner.js';
import type { Turn } from '../../dispatch/turn.js';
import type { Verdict } from '../page/api-types.js';
import type { Reply, Step, Trace } from './trace.js';

const REFUSALS: Readonly<Record<string, string>> = {
  'rate limit': 'the sender is past the rate limit',
  cooldown: 'its cooldown has not run out',
  'bad arguments': 'the arguments do not fit its usage',
};

function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

function named({ entry }: Step): string {
  return `The ${'info' in entry ? '' : 'listener '}${entry.title} (${entry.owner.name})`;
}

/** The worst that has happened to any of the replies. */
function ofReplies(replies: readonly Reply[], lead: string): Verdict {
  const lost = replies.find(({ fate }) => fate !== 'delivered' && fate !== 'waiting');
  if (lost?.fate === 'filtered') return { kind: 'refused', text: `${lead}, but a filter dropped it.` };
  if (lost?.fate === 'expired') return { kind: 'failed', text: `${lead}, but it expired in the outbox.` };
  if (lost) return { kind: 'failed', text: `${lead}, but it was refused (${lost.fate}).` };
  if (replies.some(({ fate }) => fate === 'waiting')) {
    return { kind: 'waiting', text: `${lead}, and it waits in the outbox.` };
  }
  return { kind: 'answered', text: `${lead}, and the platform has it.` };
}

/** Why nothing took the event. */
function whyUnhandled({ command, steps, chain }: Trace, turn: Turn): string {
  if (command === null) return 'There is no such command.';
  if (command?.offered === false) return `The command ${command.name} is not on offer in this place.`;
  const passed = steps.filter(({ outcome }) => outcome === 'next').length;
  const listening = chain.some(({ owner }) => serves(owner, turn.place));
  if (turn.sender.bot && (command || listening) && turn.sender !== turn.source.self.sender) {
    return 'The sender is another bot, which only listeners with "bots: true" hear.';
  }
  if (command && turn.content?.action) return 'An action calls no command.';
  if (passed === 0) return 'No listener matched.';
  return `No listener took it: ${passed === 1 ? 'the one that matched' : `all ${passed} that matched`} passed it on.`;
}

/** One sentence on why the bot did what it did. It quotes nothing that a person wrote. */
export function verdictOf(trace: Trace): Verdict {
  const { turn } = trace;
  const replies = trace.replies.filter(({ direct }) => direct);
  if (turn === undefined) return ofReplies(replies, `${replies[0]?.handler} sent this without an event to answer`);

  const steps = trace.steps.filter(({ observer }) => !observer);
  const running = steps.findLast(({ outcome }) => outcome === 'running');
  const refused = steps.findLast(({ outcome }) => outcome === 'refused');
  const failed = steps.findLast(({ outcome }) => outcome === 'failed');
  if (turn.muted && turn.note) return { kind: 'refused', text: sentence(turn.note) };
  if (turn.note?.startsWith('refused')) return { kind: 'refused', text: sentence(turn.note) };
  if (running) {
    const doing = turn.released ? 'has asked a question, and is not through yet' : 'is still at work';
    return { kind: 'waiting', text: `${named(running)} ${doing}.` };
  }
  if (refused) {
    const { reason = '' } = refused;
    const why = REFUSALS[reason] ?? `it ${reason}, and the sender has ${turn.role}`;
    return { kind: 'refused', text: `${named(refused)} was refused: ${why}.` };
  }
  if (failed && (turn.handledBy === undefined || failed === steps.at(-1) || failed.nested)) {
    return { kind: 'failed', text: `${named(failed)} failed.` };
  }
  if (turn.note === 'no such command') {
    return { kind: 'ignored', text: `There is no such command.${replies.length > 0 ? ' The sender got a hint.' : ''}` };
  }
  if (turn.note) return { kind: 'handled', text: `It is ${turn.note}.` };
  if (turn.blocked && turn.handledBy) return { kind: 'refused', text: `${turn.handledBy} blocked it.` };
  if (replies[0]) return ofReplies(replies, `${turn.handledBy ?? replies[0].handler} gave a reply`);
  if (turn.handledBy) {
    const ending = turn.muted ? '. A notice gets no automatic reply' : turn.replied ? '' : ' without a reply';
    return { kind: 'handled', text: `${turn.handledBy} handled it${ending}.` };
  }
  if (!turn.released) return { kind: 'waiting', text: "It waits behind its sender's earlier events." };
  return { kind: 'ignored', text: whyUnhandled(trace, turn) };
}
