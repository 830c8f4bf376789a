/** Waits for work, but no longer than some real time. Tells whether the work ended, well or badly. */
export function within(milliseconds: number, work: unknown): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(0, milliseconds), false);
    const ended = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    Promise.resolve(work).then(ended, ended);
  });
}

/** Polls a condition, but no longer than some real time. Tells whether it came true. */
export async function waitUntil(milliseconds: number, condition: () => boolean): Promise<boolean> {
  const end = performance.now() + milliseconds;
  while (!condition() && performance.now() < end) await new Promise((resolve) => setTimeout(resolve, 10));
  return condition();
}
