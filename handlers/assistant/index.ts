import {
  type Bot,
  button,
  code,
  defineHandler,
  formatDuration,
  HttpError,
  type MessageEvent,
  msg,
  NEXT,
  type Result,
  stream,
} from 'natterd';
import { type Config, configSchema } from './config.js';
import { conversationOf } from './conversation.js';
import { type ChatMessage, complete } from './endpoint.js';
import { withoutReasoning } from './reasoning.js';
import { Tools } from './tools.js';

/** What `budget` holds: each person's questions in the present period. `budget.total` bounds its size. */
interface Spent {
  readonly until: number;
  readonly by: Record<string, number>;
}

const MOST_REQUESTS = 4;

/** Counts a question, or gives the refusal. The total stops someone who takes a new name for each question. */
async function spend(bot: Bot<Config>, person: string): Promise<string | undefined> {
  const { questions, total, per } = bot.config.budget;
  const [now, theirs] = [bot.now(), bot.people.linked(person)];
  const sum = (spent: Spent, people: readonly string[]): number =>
    people.reduce((n, key) => n + (spent.by[key] ?? 0), 0);
  let refusal: string | undefined;
  const { until } = await bot.store.update<Spent>('budget', (old) => {
    const spent = old && old.until > now ? old : { until: now + per, by: {} };
    if (sum(spent, theirs) >= questions) refusal = 'You have used up your questions';
    else
      refusal = sum(spent, Object.keys(spent.by)) >= total ? 'I have had all the questions that I may take' : undefined;
    return refusal ? spent : { ...spent, by: { ...spent.by, [person]: sum(spent, [person]) + 1 } };
  });
  return refusal && `${refusal}. Ask again in ${formatDuration(Math.ceil((until - now) / 60_000) * 60_000)}.`;
}

/** The model's text, over as many requests as its tool calls need. */
async function* answer(
  config: Config,
  messages: ChatMessage[],
  tools: Tools,
  signal: AbortSignal,
): AsyncGenerator<string> {
  const { definitions } = tools;
  let room = config.maxLength;
  for (let request = 1; request <= MOST_REQUESTS; request++) {
    const last = request === MOST_REQUESTS;
    const offer = definitions.length > 0 && { tools: definitions, ...(last && { tool_choice: 'none' as const }) };
    const texts = withoutReasoning(complete(config, { messages, ...offer }, signal));
    let content = '';
    let next = await texts.next();
    for (; !next.done; next = await texts.next()) {
      if (next.value.length > room) return yield `${next.value.slice(0, room)} […]`;
      room -= next.value.length;
      content += next.value;
      yield next.value;
    }
    if (next.value.length === 0 || last) return;
    if (content) yield '\n\n';
    messages.push({ role: 'assistant', content: content || null, tool_calls: next.value });
    for (const call of next.value)
      messages.push({ role: 'tool', tool_call_id: call.id, content: await tools.call(call) });
  }
}

async function respond(bot: Bot<Config>, event: MessageEvent): Promise<Result> {
  const { config } = bot;
  const refusal = await spend(bot, event.person);
  if (refusal) return refusal;
  const system = `${config.prompt}\nYour name is ${bot.name}. Each message of a person begins with their name.`;
  const messages: ChatMessage[] = [
    { role: 'system', content: system },
    ...(await conversationOf(event, config.history)),
  ];
  const tools = new Tools(event, await bot.commands(event.place), config.commands);
  const request = new AbortController();
  const timer = setTimeout(() => request.abort(), config.timeout);
  let failure: HttpError | undefined;
  let spoke = false;

  async function* texts(): AsyncGenerator<string> {
    try {
      for await (const text of answer(config, messages, tools, AbortSignal.any([request.signal, event.signal]))) {
        spoke ||= text.trim() !== '';
        yield text;
      }
    } catch (error) {
      if (error instanceof HttpError) failure = error;
      // Once text is out, the throw is what shows the reader that it broke off.
      if (spoke || !failure) throw error;
    }
  }

  try {
    await event.reply(stream(texts(), { markdown: true }));
  } catch (error) {
    if (!failure) throw error;
  } finally {
    clearTimeout(timer);
    request.abort();
  }
  if (failure) bot.log.warn({ reason: failure.body }, failure.message);
  const proposals = [...tools.proposed].map(
    (line) => msg`I propose ${code(bot.prefix, line)} ${button('Run it', line)}`,
  );
  if (spoke || proposals.length > 0) return proposals;
  return `I have no answer: ${failure?.message ?? 'the model said nothing'}.`;
}

export default defineHandler({
  name: 'assistant',
  // It answers anything, so every other handler goes first.
  priority: 1000,
  config: configSchema,
  review({ url, key }, report) {
    if (key && /^http:\/\/(?!(?:localhost|127[\d.]+|\[::1\])(?:[:/]|$))/i.test(url))
      report.warn(['url'], 'the key and the chat travel in clear text; use https');
  },
  setup(bot) {
    // The request gives up first, since it can name the cause.
    const timeout = bot.config.timeout + 5000;
    for (const kind of ['toMe', 'replyToMe'] as const)
      bot.on(kind, { timeout }, (event) => (event.blocked || event.text.trim() === '' ? NEXT : respond(bot, event)));
  },
});
