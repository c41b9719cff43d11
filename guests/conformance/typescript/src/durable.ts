import { type ChildTask, defineHandler, PermanentError, RetryableError, type StepContext } from "stepwell";

type Action =
  | { do: "get" | "post"; url: string }
  | { do: "gather"; urls: string[] }
  | { do: "sql"; database: string; statement: string }
  | { do: "sleep" | "own_sleep"; seconds: number }
  | { do: "signal"; name: string; timeout?: number }
  | { do: "start"; template: string; context?: object }
  | { do: "result"; child: number }
  | { do: "any"; signals?: string[]; children?: number[]; timeout?: number }
  | { do: "stream"; name: string; data: unknown }
  | { do: "log"; text: string }
  | { do: "now" }
  | { do: "fail"; before_attempt: number };

/** Performs the actions of `script` in order, and gives an outcome for each. */
defineHandler("durable_script", { inputs: { script: "script" } }, async ({ script, context }) => {
  const children: ChildTask[] = [];
  const outcomes: unknown[] = [];
  for (const action of script) outcomes.push((await perform(action, context, children)) ?? null);
  return { outcomes };
});

async function perform(action: Action, context: StepContext, children: ChildTask[]): Promise<unknown> {
  const childAt = (index: number) => children[index] as ChildTask;
  switch (action.do) {
    case "get": {
      const response = context.http.get(action.url);
      response.raiseForStatus();
      return response.status;
    }
    case "post": {
      const key = crypto.randomUUID();
      context.http.post(action.url, { json: { key } }).raiseForStatus();
      return key;
    }
    case "gather":
      return gather(action.urls);
    case "sql":
      return context.sql(action.database).execute(action.statement);
    case "sleep":
      return context.sleep(action.seconds * 1000);
    case "own_sleep":
      return new Promise((resolve) => setTimeout(resolve, action.seconds * 1000));
    case "signal":
      return context.waitForSignal(action.name, { timeoutMs: action.timeout && action.timeout * 1000 });
    case "start": {
      const child = context.startTask(action.template, action.context);
      children.push(child);
      return child.taskUuid;
    }
    case "result":
      return childAt(action.child).result();
    case "any": {
      const first = await context.waitForAny({
        signals: action.signals,
        children: action.children?.map(childAt),
        timeoutMs: action.timeout && action.timeout * 1000,
      });
      return first?.child ? { child: children.indexOf(first.child) } : first;
    }
    case "stream":
      return context.stream(action.name, action.data);
    case "log":
      return context.logger.info(action.text);
    case "now":
      return Date.now();
    case "fail":
      if (context.attempt < action.before_attempt) throw new RetryableError(`attempt ${context.attempt} fails`);
      return null;
  }
}

async function gather(urls: string[]): Promise<number[]> {
  const post = async (url: string) => {
    const response = await fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body: "{}" });
    // Only the status counts, so a body that a crash has cut off is no failure.
    await response.arrayBuffer().catch(() => undefined);
    return response.status;
  };
  const statuses = await Promise.all(urls.map(post));
  const bad = statuses.find((status) => status >= 400);
  if (bad === undefined) return statuses;
  // The standard response has no `raiseForStatus`, so this fails as that would.
  const Failure = bad === 408 || bad === 429 || bad >= 500 ? RetryableError : PermanentError;
  throw new Failure(`a POST answered ${bad}`, { type: "http_error", code: String(bad) });
}
