// Answers that a page need not ask for on every refresh. They are forgotten when the reader leaves it, or acts.

import { get } from "./api.js";

/** @type {Map<string, { version: unknown, answer: Promise<unknown> }>} */
const answers = new Map();

/** @type {Map<string, { value?: unknown, version?: unknown, error?: unknown, asking?: Promise<unknown>, freshUntil: number }>} */
const reports = new Map();

const PATIENCE_MS = 400;
const REPORT_LIFE_MS = 5000;

/**
 * Asks again only when `version` has changed.
 * @type {<Body>(address: string, version?: unknown) => Promise<Body>}
 */
export function remembered(address, version) {
  let known = answers.get(address);
  if (!known || known.version !== version) {
    known = { version, answer: get(address) };
    answers.set(address, known);
    known.answer.catch((error) => error.status === 404 || answers.delete(address));
  }
  return /** @type {Promise<never>} */ (known.answer);
}

/**
 * For what scans history, and must not hold up its page: gives the latest answer, or nothing while the first is slow.
 * It asks again every few seconds, and when `version` has changed.
 * @type {<Body>(address: string, version?: unknown) => Promise<Body | undefined>}
 */
export async function report(address, version) {
  const known = reports.get(address) ?? { freshUntil: 0 };
  reports.set(address, known);
  if (Date.now() > known.freshUntil || known.version !== version) {
    known.asking ??= get(address)
      .then((value) =>
        Object.assign(known, { value, version, error: undefined, freshUntil: Date.now() + REPORT_LIFE_MS }),
      )
      .catch((error) => Object.assign(known, { error }))
      .finally(() => delete known.asking);
    await Promise.race([known.asking, new Promise((resolve) => setTimeout(resolve, PATIENCE_MS))]);
  }
  if (known.error) throw known.error;
  return /** @type {never} */ (known.value);
}

export function forget() {
  answers.clear();
  reports.clear();
}
