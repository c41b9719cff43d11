import fs from "node:fs";

const STANDARD_ERROR = 2;

/**
 * Writes at once. In a worker, `console.error` would hold the text back until the work that it announces is done.
 * @param {string} text
 */
export function tell(text) {
  fs.writeFileSync(STANDARD_ERROR, `${text}\n`);
}
