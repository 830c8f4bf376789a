import { json } from 'node:stream/consumers';
import { z } from 'zod';
import { webServer } from './web-server.js';

export const KEY = 'sk-test-0123456789abcdef';
export const MODEL = 'small';

// The rules of `POST /v1/chat/completions`, from the types in OpenAI's Node SDK and reported API errors.
const name = z.string().regex(/^[a-zA-Z0-9_-]{1,64}$/);
const toolCall = z.strictObject({
  id: z.string(),
  type: z.literal('function'),
  function: z.strictObject({ name, arguments: z.string() }),
});
const message = z.union([
  z.strictObject({ role: z.enum(['system', 'developer', 'user']), content: z.string(), name: name.optional() }),
  z
    .strictObject({
      role: z.literal('assistant'),
      content: z.string().nullish(),
      tool_calls: z.array(toolCall).min(1).optional(),
    })
    .refine(({ content, tool_calls }) => typeof content === 'string' || tool_calls),
  z.strictObject({ role: z.literal('tool'), content: z.string(), tool_call_id: z.string() }),
]);
const property = z.looseObject({ type: z.enum(['string', 'integer', 'number', 'boolean', 'array', 'object']) });
const parameters = z.looseObject({ type: z.literal('object'), properties: z.record(z.string(), property) });
const tool = z.strictObject({
  type: z.literal('function'),
  function: z.strictObject({ name, description: z.string().optional(), parameters: parameters.optional() }),
});
const requestSchema = z
  .strictObject({
    model: z.string(),
    messages: z.array(message).min(1),
    stream: z.literal(true),
    tools: z.array(tool).min(1).max(128).optional(),
    tool_choice: z.enum(['none', 'auto', 'required']).optional(),
    temperature: z.number().min(0).max(2).optional(),
    max_completion_tokens: z.int().min(1).optional(),
  })
  .refine(({ tools, tool_choice }) => tools || !tool_choice, 'tool_choice needs tools')
  .refine(({ messages }) => {
    const open = new Set<string>();
    for (const one of messages) {
      if (one.role === 'tool' ? !open.delete(one.tool_call_id) : open.size > 0) return false;
      if (one.role === 'assistant') for (const { id } of one.tool_calls ?? []) open.add(id);
    }
    return open.size === 0;
  }, 'each tool call needs one tool message right after it, and each tool message a call');

/** One thing that the model does: say text, call a tool, wait for something, or end the stream early. */
type Step = string | { call: string; args: object | string } | (() => Promise<unknown>) | { cut: true };

/** A streaming chat completions endpoint. Each request takes the next of `script`, or else gets "Hello". */
export async function fakeOpenAi(...script: Step[][]) {
  const bodies: z.infer<typeof requestSchema>[] = [];
  const server = await webServer(async (request, response) => {
    const refuse = (status: number, message: string, code: string | null = null): void => {
      response.writeHead(status, { 'content-type': 'application/json' });
      response.end(JSON.stringify({ error: { message, type: 'invalid_request_error', param: null, code } }));
    };
    const key = request.headers.authorization?.replace(/^Bearer /, '') ?? '';
    if (request.method !== 'POST' || request.url !== '/v1/chat/completions') return refuse(404, 'Invalid URL');
    if (key !== KEY) return refuse(401, `Incorrect API key provided: ${key.slice(0, 8)}***`, 'invalid_api_key');
    const { data, error } = requestSchema.safeParse(await json(request).catch(() => undefined));
    if (!data || request.headers['content-type'] !== 'application/json') return refuse(400, String(error));
    if (data.model !== MODEL) return refuse(404, `The model ${data.model} does not exist`, 'model_not_found');
    bodies.push(data);

    response.writeHead(200, { 'content-type': 'text/event-stream' });
    const send = (delta: object, reason: string | null = null): void => {
      const choices = [{ index: 0, delta, finish_reason: reason }];
      const chunk = { id: 'chatcmpl-1', object: 'chat.completion.chunk', created: 1, model: MODEL, choices };
      response.write(`data: ${JSON.stringify(chunk)}\n\n`);
    };
    send({ role: 'assistant', content: '', refusal: null });
    let calls = 0;
    for (const step of script.shift() ?? ['Hello']) {
      if (typeof step === 'string') send({ content: step });
      else if (typeof step === 'function') await step();
      else if ('cut' in step) return void response.end();
      else {
        const [index, id] = [calls++, `call_${bodies.length}_${calls}`];
        const args = typeof step.args === 'string' ? step.args : JSON.stringify(step.args);
        send({ tool_calls: [{ index, id, type: 'function', function: { name: step.call, arguments: '' } }] });
        for (const part of [args.slice(0, 3), args.slice(3)])
          send({ tool_calls: [{ index, function: { arguments: part } }] });
      }
    }
    send({}, calls > 0 ? 'tool_calls' : 'stop');
    response.end('data: [DONE]\n\n');
  });
  return { url: `${server.url}/v1`, bodies };
}
