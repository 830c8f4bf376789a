import { z } from 'natterd';

/** The terminal's only channel. */
export const CHANNEL = 'chat';

export const configSchema = z.strictObject({
  user: z
    .string()
    .regex(/^[^\s\p{Cc}]+$/u, 'write one word, such as ann')
    .default('you')
    .describe('The name of the person at the terminal'),
});

export type Config = z.infer<typeof configSchema>;

export function checkTarget(target: string, { user }: Config): string | undefined {
  return [CHANNEL, `@${user}`].includes(target) ? undefined : `the terminal has one channel; write "${CHANNEL}"`;
}
