// Description:
//   The benchmark's commands and patterns.
import { answer, COMMANDS, PATTERNS } from '../../../workload.mjs';

export default async (robot) => {
  for (let number = 0; number < COMMANDS; number++) {
    robot.respond(new RegExp(`cmd${number} (.+)`, 'i'), async (response) =>
      response.send(answer(number, response.match[1])),
    );
  }
  for (const pattern of PATTERNS) robot.hear(pattern, async (response) => response.send(`heard ${response.match[0]}`));
};
