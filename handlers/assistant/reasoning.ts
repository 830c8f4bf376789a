const [OPEN, CLOSE] = ['<think>', '</think>'];

/** Drops the `<think>` block with which a reasoning model begins. A tag later in the answer is a part of it. */
export async function* withoutReasoning<T>(texts: AsyncGenerator<string, T>): AsyncGenerator<string, T> {
  let state: 'start' | 'reasoning' | 'answer' = 'start';
  let held = '';
  let next = await texts.next();
  for (; !next.done; next = await texts.next()) {
    held += next.value;
    if (state === 'start' && held.trimStart().startsWith(OPEN)) state = 'reasoning';
    if (state === 'reasoning') {
      const end = held.indexOf(CLOSE);
      held = end < 0 ? held.slice(-CLOSE.length) : held.slice(end + CLOSE.length);
      if (end < 0) continue;
      state = 'start';
    }
    if (state === 'start' && OPEN.startsWith(held.trimStart())) continue;
    yield state === 'start' ? held.replace(/^\s*\n|^ (?! )/, '') : held;
    [state, held] = ['answer', ''];
  }
  if (state === 'start' && held.trim()) yield held;
  return next.value;
}
