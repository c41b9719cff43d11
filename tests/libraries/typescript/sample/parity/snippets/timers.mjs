import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { each } from "../outcome.mjs";

/** What was said by the time that something says "end". */
const said = (use) =>
  new Promise((resolve) => {
    const log = [];
    use((...words) => (words[0] === "end" ? resolve(log) : log.push(words)));
  });

export default [
  () =>
    said((say) => {
      setTimeout(say, 1, "first", 2);
      setTimeout(() => Promise.resolve("between").then(say), 1);
      setTimeout(say, 1, "last");
      clearTimeout(setTimeout(say, 1, "cleared"));
      clearTimeout(Number(setTimeout(say, 1, "cleared by number")));
      clearImmediate(setImmediate(say, "cleared at once"));
      queueMicrotask(() => say("microtask"));
      say("now");
      setTimeout(say, 1, "end");
    }),
  () =>
    said((say) => {
      const timer = setInterval(() => {
        if (say("tick") < 3) return;
        clearInterval(timer);
        setTimeout(say, 5, "end");
      }, 1);
    }),
  () =>
    said((say) => {
      setImmediate(say, "end");
      process.nextTick(say, "tick", 1);
    }),
  () => {
    const timer = setTimeout(() => {}, 1000);
    return [
      timer.hasRef(),
      timer.unref() === timer,
      timer.hasRef(),
      timer.refresh() === timer,
      clearTimeout(timer),
      clearTimeout(null),
    ];
  },
  () => each([setTimeout, setInterval, queueMicrotask], (set) => set("code")),
  () => Promise.all([sleep(1, "a"), promisify(setTimeout)(1, "b"), promisify(setImmediate)("c")]),
  () => sleep(1000, "a", { signal: AbortSignal.abort() }),
  () => [
    Math.abs(performance.timeOrigin + performance.now() - Date.now()) < 60_000,
    typeof process.hrtime.bigint(),
    process.hrtime().length,
  ],
];
