/** A promise that the test settles, for holding other code back. */
export function gate() {
  let parts!: { open: () => void; fail: (error: Error) => void };
  const passed = new Promise<void>((resolve, reject) => {
    parts = { open: resolve, fail: reject };
  });
  return { passed, ...parts };
}

/** Blocks this thread, as a busy handler or a suspended machine would. */
export function stall(milliseconds: number) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}
