import { durationOf, z } from 'natterd';

const PROMPT = 'You are a helpful member of a chat. Answer briefly, in the language of the question.';

export const configSchema = z.strictObject({
  url: z
    .url({ protocol: /^https?$/, error: 'write the address of the API, such as "https://api.openai.com/v1"' })
    .describe('The base address of an OpenAI-compatible API.'),
  key: z
    .string()
    .regex(/^[!-~]*$/, 'a key has no spaces, line breaks or letters outside ASCII')
    .optional()
    .describe('The API key, if the endpoint needs one.'),
  model: z.string().min(1).describe("The model's name."),
  prompt: z.string().default(PROMPT).describe('The system prompt.'),
  parameters: z.record(z.string(), z.unknown()).default({}).describe('Further fields of each request.'),
  history: z.number().int().min(0).max(200).default(20).describe('How many earlier messages of the place are sent.'),
  commands: z.array(z.string()).max(128).default([]).describe('The commands that the model is offered as tools.'),
  budget: z
    .strictObject({
      questions: z.number().int().min(1).default(20).describe("One person's questions in a period."),
      total: z.number().int().min(1).max(10_000).default(500).describe("Everyone's questions in a period."),
      per: durationOf('minutes').prefault('1h').describe('The period.'),
    })
    .prefault({}),
  maxLength: z.number().int().min(1).max(60_000).default(4000).describe('The most characters in an answer.'),
  timeout: durationOf('seconds').prefault('2m').describe('The time for a whole answer.'),
});

export type Config = z.output<typeof configSchema>;
