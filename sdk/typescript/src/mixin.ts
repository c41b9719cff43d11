/** The SDK's helper methods sit among a handler's own, and a template must not be able to call them. */

const helpers = new WeakSet<object>();

function methodsOf(prototype: object): [string, object][] {
  const members = Object.entries(Object.getOwnPropertyDescriptors(prototype));
  return members.filter(([name]) => name !== "constructor").map(([name, { value }]) => [name, value]);
}

export function markHelpers(prototype: object): void {
  for (const [, method] of methodsOf(prototype)) helpers.add(method);
}

export function isHelper(method: object): boolean {
  return helpers.has(method);
}

/** Gives an object the helpers of a class that it does not extend. */
export function lendHelpers<Target extends object, Helpers extends object>(
  target: Target,
  prototype: Helpers,
): Target & Helpers {
  return Object.assign(target, Object.fromEntries(methodsOf(prototype)) as Helpers);
}
