import type { ChatEvent } from '../../dispatch/chat-event.js';
import { serves } from '../../dispatch/handler-instance.js';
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
  return `The ${'info' in entry ? '' : 'listener '}${entry.title} (${entry.instance.name})`;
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
function whyUnhandled({ command, steps, chain }: Trace, event: ChatEvent): string {
  if (command === null) return 'There is no such command.';
  if (command?.offered === false) return `The command ${command.name} is not on offer in this place.`;
  const passed = steps.filter(({ outcome }) => outcome === 'next').length;
  const listening = chain.some(({ instance }) => serves(instance, event.place));
  if (event.sender.bot && (command || listening) && event.sender !== event.source.self.sender) {
    return 'The sender is another bot, which only listeners with "bots: true" hear.';
  }
  if (command && event.content?.action) return 'An action calls no command.';
  if (passed === 0) return 'No listener matched.';
  return `No listener took it: ${passed === 1 ? 'the one that matched' : `all ${passed} that matched`} passed it on.`;
}

/** One sentence on why the bot did what it did. It quotes nothing that a person wrote. */
export function verdictOf(trace: Trace): Verdict {
  const { event } = trace;
  const replies = trace.replies.filter(({ direct }) => direct);
  if (event === undefined) return ofReplies(replies, `${replies[0]?.handler} sent this without an event to answer`);

  const steps = trace.steps.filter(({ observer }) => !observer);
  const running = steps.findLast(({ outcome }) => outcome === 'running');
  const refused = steps.findLast(({ outcome }) => outcome === 'refused');
  const failed = steps.findLast(({ outcome }) => outcome === 'failed');
  if (event.muted && event.note) return { kind: 'refused', text: sentence(event.note) };
  if (event.note?.startsWith('refused')) return { kind: 'refused', text: sentence(event.note) };
  if (running) {
    const doing = event.released ? 'has asked a question, and is not through yet' : 'is still at work';
    return { kind: 'waiting', text: `${named(running)} ${doing}.` };
  }
  if (refused) {
    const { reason = '' } = refused;
    const why = REFUSALS[reason] ?? `it ${reason}, and the sender has ${event.role}`;
    return { kind: 'refused', text: `${named(refused)} was refused: ${why}.` };
  }
  if (failed && (event.handledBy === undefined || failed === steps.at(-1) || failed.nested)) {
    return { kind: 'failed', text: `${named(failed)} failed.` };
  }
  if (event.note === 'no such command') {
    return { kind: 'ignored', text: `There is no such command.${replies.length > 0 ? ' The sender got a hint.' : ''}` };
  }
  if (event.note) return { kind: 'handled', text: `It is ${event.note}.` };
  if (event.blocked && event.handledBy) return { kind: 'refused', text: `${event.handledBy} blocked it.` };
  if (replies[0]) return ofReplies(replies, `${event.handledBy ?? replies[0].handler} gave a reply`);
  if (event.handledBy) {
    const ending = event.muted ? '. A notice gets no automatic reply' : event.replied ? '' : ' without a reply';
    return { kind: 'handled', text: `${event.handledBy} handled it${ending}.` };
  }
  if (!event.released) return { kind: 'waiting', text: "It waits behind its sender's earlier events." };
  return { kind: 'ignored', text: whyUnhandled(trace, event) };
}
