/** Waits for signals and children, on the event loop. */

import type { Arrival, Progress, WaitAnswer, WaitStarter } from "../../../../sdk/typescript/src/host.js";
import type { Imports, Requests } from "../sandbox.js";
import type { EventLoop } from "./event-loop.js";

export function waitsOn(events: EventLoop, { requests, waits }: Pick<Imports, "requests" | "waits">): WaitStarter {
  return ({ signals, taskUuids, timeoutMs }, settle) => {
    const ids = [...signals.map((name) => waits.awaitSignal(name)), ...taskUuids.map((task) => waits.awaitTask(task))];
    const finish = (arrival?: Arrival) => {
      stop();
      settle(arrival);
    };
    const aborts = ids.map((id, index) =>
      events.watch(id, (first) => finish({ index, answer: readToEnd(requests, id, first) })),
    );
    const timer = timeoutMs === undefined ? undefined : events.setTimer(finish, timeoutMs, false);
    const stop = () => {
      if (timer !== undefined) events.clearTimer(timer);
      for (const abort of aborts) abort();
    };
    return stop;
  };
}

/** The head has taken the signal. Reading the rest in the same turn leaves no moment in which an abort could lose it. */
function readToEnd(requests: Requests, id: number, first: Progress): WaitAnswer {
  const decoder = new TextDecoder();
  let json = "";
  let progress: Progress | undefined = first;
  while (progress?.tag !== "end") {
    if (progress?.tag === "failed") return { fault: progress.val };
    if (progress?.tag === "data") json += decoder.decode(progress.val, { stream: true });
    progress = requests.next(Uint32Array.of(id), undefined)?.[1];
  }
  return { json };
}
