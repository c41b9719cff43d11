/** The engine's `Request` forgets its `redirect` and `signal`, which `fetch` must heed. */

export function completeRequests(): void {
  globalThis.Request = new Proxy(Request, {
    construct(engineClass, [input, init]: [string | Request, RequestInit?], newTarget) {
      const request = Reflect.construct(engineClass, [input, init], newTarget);
      const source = input instanceof engineClass ? input : undefined;
      const signal = init?.signal === undefined ? source?.signal : init.signal;
      return remember(request, init?.redirect ?? source?.redirect ?? "follow", signal ?? new AbortController().signal);
    },
  });
}

function remember(request: Request, redirect: RequestRedirect, signal: AbortSignal): Request {
  const { clone } = request;
  return Object.defineProperties(request, {
    redirect: { value: redirect },
    signal: { value: signal },
    clone: { value: () => remember(clone.call(request), redirect, signal) },
  });
}
