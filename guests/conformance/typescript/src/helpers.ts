export function explode(message: string): never {
  throw new RangeError(message);
}

export async function sleep(milliseconds: number): Promise<void> {
  // The engine's timers may fire within the last millisecond, as Node's do.
  const until = performance.now() + milliseconds;
  while (performance.now() < until) {
    await new Promise((resolve) => setTimeout(resolve, Math.ceil(until - performance.now())));
  }
}

export function spin(times: number): void {
  let turn = 0;
  while (turn < times) turn++;
}
