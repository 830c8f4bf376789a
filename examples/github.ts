import { createHmac, timingSafeEqual } from 'node:crypto';
import { type Chunk, card, defineHandler, oneLine, z } from 'natterd';

const common = z.object({ repository: z.object({ full_name: z.string() }), sender: z.object({ login: z.string() }) });
const item = z.object({ number: z.number(), title: z.string(), html_url: z.url(), merged: z.boolean().nullish() });
const change = common.extend({ action: z.string(), issue: item.optional(), pull_request: item.optional() });
const push = common.extend({ ref: z.string(), compare: z.url(), commits: z.array(z.object({ message: z.string() })) });

/** GitHub signs the exact bytes of the body, so check them before anything is parsed. */
function isSigned(body: Buffer, signature: string | null, secret: string): boolean {
  const expected = Buffer.from(`sha256=${createHmac('sha256', secret).update(body).digest('hex')}`);
  const given = Buffer.from(signature ?? '');
  return given.length === expected.length && timingSafeEqual(given, expected);
}

/** The card for an event, or nothing for one that is not worth a message. Throws if the payload does not fit. */
function cardFor(kind: string | null, payload: unknown): Chunk | undefined {
  if (kind === 'push') {
    const { repository, sender, ref, compare, commits } = push.parse(payload);
    if (commits.length === 0) return undefined;
    const subjects = commits.slice(-3).map(({ message }) => `• ${oneLine(message.split('\n')[0] ?? '', 100)}`);
    return card({
      title: oneLine(`${sender.login} pushed to ${ref.replace('refs/heads/', '')}`, 200),
      url: compare,
      text: subjects.join('\n'),
      footer: `${repository.full_name}, ${commits.length} ${commits.length === 1 ? 'commit' : 'commits'}`,
    });
  }
  if (kind !== 'issues' && kind !== 'pull_request') return undefined;
  const { repository, sender, action, issue, pull_request } = change.parse(payload);
  const subject = pull_request ?? issue;
  if (!subject || !['opened', 'reopened', 'closed'].includes(action)) return undefined;
  return card({
    title: oneLine(`${sender.login} ${subject.merged ? 'merged' : action} #${subject.number}: ${subject.title}`, 200),
    url: subject.html_url,
    color: action === 'closed' ? '#8250df' : '#1a7f37',
    footer: repository.full_name,
  });
}

// In the repository's settings, add a webhook for https://<your host>/hooks/github/events, of type application/json.
export default defineHandler({
  name: 'github',
  config: z.strictObject({ secret: z.string().min(16), place: z.string() }),
  review: ({ place }, report) => report.place(['place'], place),
  setup(bot) {
    // The route is public, since GitHub proves itself by the signature and not by natterd's token.
    bot.route('POST', '/events', { public: true }, async (request) => {
      const body = Buffer.from(await request.arrayBuffer());
      if (!isSigned(body, request.headers.get('x-hub-signature-256'), bot.config.secret))
        return new Response('The signature is wrong', { status: 401 });
      let message: Chunk | undefined;
      try {
        message = cardFor(request.headers.get('x-github-event'), JSON.parse(body.toString()));
      } catch {
        return new Response('Expected a GitHub event as application/json', { status: 400 });
      }
      // `post` resolves once the message is stored, so GitHub gets its answer even while the chat is down.
      if (message) await bot.post(bot.config.place, message);
      return undefined;
    });
  },
});
