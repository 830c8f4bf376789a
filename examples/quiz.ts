import { defineHandler, durationOf, foldText, formatDuration, trimName, z } from 'natterd';

const QUESTIONS = [
  { question: 'Which planet is closest to the sun?', answers: ['Mercury'] },
  { question: 'How many sides has a hexagon?', answers: ['six', '6'] },
  { question: 'Which element has the symbol Fe?', answers: ['iron'] },
];

/** Case, width and the punctuation around an answer make no difference. */
const plain = (text: string): string => foldText(trimName(text.trim()));

export default defineHandler({
  name: 'quiz',
  config: z.strictObject({
    questions: z
      .array(z.strictObject({ question: z.string(), answers: z.array(z.string()).min(1) }))
      .min(1)
      .default(QUESTIONS),
    time: durationOf('seconds').prefault('30s'),
  }),
  setup(bot) {
    const { questions, time } = bot.config;
    const playing = new Set<string>();

    // The command's time-out stands still while it waits in `reply` and `waitFor`.
    bot.command('quiz', { description: 'Play a round of questions' }, async ({ place, reply, waitFor }) => {
      if (playing.has(place)) return 'A quiz is under way here.';
      playing.add(place);
      const scores = new Map<string, { name: string; points: number }>();
      try {
        for (const [at, { question, answers }] of questions.entries()) {
          await reply(`Question ${at + 1} of ${questions.length} (${formatDuration(time)}): ${question}`);
          const right = await waitFor(({ text }) => answers.map(plain).includes(plain(text)), { timeout: time });
          if (bot.signal.aborted) return undefined;
          if (right) {
            const points = (scores.get(right.person)?.points ?? 0) + 1;
            scores.set(right.person, { name: right.sender.name, points });
          }
          await reply(`${right ? `Right, ${right.sender.name}` : 'Time is up'}: ${answers[0]}.`);
        }
      } finally {
        playing.delete(place);
      }
      const ranking = [...scores.values()].sort((one, other) => other.points - one.points);
      return `Final score: ${ranking.map(({ name, points }) => `${name} ${points}`).join(', ') || 'no points'}`;
    });
  },
});
