import { EventSourceParserStream } from 'eventsource-parser/stream';
import { HttpError, oneLine, z } from 'natterd';
import type { Config } from './config.js';

export interface ToolCall {
  id: string;
  type: 'function';
  function: { name: string; arguments: string };
}

export type ChatMessage =
  | { role: 'system' | 'user'; content: string }
  | { role: 'assistant'; content: string | null; tool_calls?: ToolCall[] }
  | { role: 'tool'; content: string; tool_call_id: string };

const text = z.string().nullish();
const callPart = z.object({
  index: z.number().nullish(),
  id: text,
  function: z.object({ name: text, arguments: text }).nullish(),
});
const delta = z.object({ content: text, refusal: text, tool_calls: z.array(callPart).nullish() });
const chunkSchema = z.object({
  error: z.unknown().optional(),
  choices: z.array(z.object({ delta: delta.nullish(), finish_reason: text })).nullish(),
});

/** The endpoint's own words, for the log. What it says about a wrong key quotes a part of that key. */
function reasonIn(body: string, status: number, key: string | undefined): string | undefined {
  if (status === 401 || status === 403) return 'check the key';
  return oneLine(key ? body.replaceAll(key, '…') : body, 300);
}

async function post(config: Config, body: object, signal: AbortSignal): Promise<ReadableStream<Uint8Array>> {
  const { key, model, parameters } = config;
  const url = new URL(config.url);
  url.pathname = url.pathname.replace(/(?:\/chat\/completions)?\/*$/, '/chat/completions');
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...(key && { authorization: `Bearer ${key}` }) },
    body: JSON.stringify({ ...parameters, ...body, model, stream: true }),
    // The conversation goes to the configured address and to no other.
    redirect: 'manual',
    signal,
  });
  const { ok, status } = response;
  if (ok && response.body) return response.body;
  const reason = reasonIn(await response.text(), status, key);
  throw new HttpError(`the model's endpoint answered with HTTP status ${status}`, status, reason);
}

/** Streams one chat completion: yields its text, and returns its tool calls. It throws nothing but an `HttpError`. */
export async function* complete(
  config: Config,
  body: { messages: ChatMessage[]; tools?: object[]; tool_choice?: 'none' },
  signal: AbortSignal,
): AsyncGenerator<string, ToolCall[]> {
  const calls = new Map<unknown, ToolCall>();
  let finished = false;
  try {
    const bytes = await post(config, body, signal);
    for await (const { data } of bytes
      .pipeThrough(new TextDecoderStream())
      .pipeThrough(new EventSourceParserStream())) {
      if (data === '[DONE]') return [...calls.values()];
      const { error, choices } = chunkSchema.parse(JSON.parse(data));
      if (error) throw new HttpError("the model's endpoint reported an error", 200, reasonIn(data, 200, config.key));
      const { delta, finish_reason: reason } = choices?.[0] ?? {};
      const said = delta?.content || delta?.refusal;
      if (said) yield said;
      if (reason === 'length' || reason === 'content_filter') yield ' […]';
      finished ||= Boolean(reason);
      for (const { index, id, function: part } of delta?.tool_calls ?? []) {
        const call = calls.get(index ?? id) ?? {
          id: id || `call_${calls.size}`,
          type: 'function',
          function: { name: '', arguments: '' },
        };
        call.function.name ||= part?.name ?? '';
        call.function.arguments += part?.arguments ?? '';
        calls.set(index ?? id, call);
      }
    }
  } catch (error) {
    if (error instanceof HttpError) throw error;
    if (signal.aborted) throw new HttpError('the model did not finish in time');
    // Only the code is kept, since a message may quote the request.
    const { cause } = error as { cause?: { code?: string } };
    throw new HttpError(`the model's endpoint failed with ${cause?.code ?? 'an invalid answer'}`);
  }
  if (!finished) throw new HttpError("the model's endpoint sent no whole stream");
  return [...calls.values()];
}
