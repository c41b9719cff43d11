import { each } from "../outcome.mjs";

function heard(use) {
  const [target, log] = [new EventTarget(), []];
  use(target, (name) => () => log.push(name));
  target.dispatchEvent(new Event("a"));
  target.dispatchEvent(new Event("a"));
  return log;
}

export default [
  () =>
    heard((target, say) => [
      target.addEventListener("a", say(1), { once: true }),
      target.addEventListener("a", say(2)),
    ]),
  () => heard((target, say) => target.addEventListener("a", { handleEvent: say(1) })),
  () => heard((target, say) => target.addEventListener("a", say(1), { signal: AbortSignal.abort() })),
  () =>
    heard((target, say) => {
      const [listener, controller] = [say(1), new AbortController()];
      for (const capture of [false, false, true]) target.addEventListener("a", listener, capture);
      target.addEventListener("a", say(2), { signal: controller.signal });
      target.addEventListener("a", () => controller.abort());
    }),
  () =>
    heard((target, say) => {
      target.addEventListener("a", (event) => event.stopImmediatePropagation());
      target.addEventListener("a", say(1));
    }),
  () =>
    each([true, false], (cancelable) => {
      class Shop extends EventTarget {}
      const [target, event, seen] = [new Shop(), new CustomEvent("a", { cancelable, detail: { id: 7 } }), []];
      target.addEventListener("a", function (given) {
        seen.push(this === target, given.currentTarget === target, given.eventPhase, given.detail);
        given.preventDefault();
      });
      return [target.dispatchEvent(event), seen, event.defaultPrevented, event.target === target, event.eventPhase];
    }),
  () => [new CustomEvent("a").detail, new Event(1).type, new Event("a", { bubbles: 1 }).bubbles, `${new Event("a")}`],
  () => each([() => new Event(), () => new EventTarget().dispatchEvent({}), () => new AbortSignal()], (make) => make()),
  () =>
    each([undefined, null, "why"], (reason) => {
      const [controller, log] = [new AbortController(), []];
      controller.signal.onabort = (event) => log.push(event.type);
      controller.signal.addEventListener("abort", () => log.push(controller.signal.aborted));
      controller.abort(reason);
      controller.abort("again");
      return [log, controller.signal.reason, controller.signal instanceof EventTarget, `${controller.signal}`];
    }),
  () => AbortSignal.abort().throwIfAborted(),
  async () => {
    const signal = AbortSignal.any([new AbortController().signal, AbortSignal.timeout(1)]);
    await new Promise((resolve) => setTimeout(resolve, 5));
    return [signal.aborted, signal.reason, AbortSignal.any([AbortSignal.abort(1), AbortSignal.abort(2)]).reason];
  },
  () => {
    const error = new DOMException("gone", "NotFoundError");
    return [error instanceof Error, error.code, error.message, `${error}`, new DOMException().name, typeof error.stack];
  },
];
