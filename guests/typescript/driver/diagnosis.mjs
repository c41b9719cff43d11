/** Puts the bundler's errors in terms of the sandbox, with a remedy. */

import { isBuiltin } from "node:module";
import { BuildFault } from "./fault.mjs";
import { displayPath, packageName, packageOf } from "./locations.mjs";

const MOST_SHOWN = 10;

/** @param {import("esbuild").BuildFailure} failure */
export function explainBundling(failure) {
  if (!failure.errors) return failure;
  const faults = failure.errors.slice(0, MOST_SHOWN).map(describe);
  if (failure.errors.length > MOST_SHOWN) faults.push(`and ${failure.errors.length - MOST_SHOWN} more`);
  return new BuildFault(faults.join("\n\n"));
}

/** @param {import("esbuild").Message} message */
function describe({ text, location }) {
  if (!location) return text;
  const file = displayPath(location.file);
  const owner = packageOf(file);
  const [fault, remedy] = reword(text, owner);
  const lines = [`${file}:${location.line}:${location.column + 1}: ${fault}`];
  if (!owner) lines.push(`    ${location.lineText.trim().slice(0, 160)}`);
  if (remedy) lines.push(`  help: ${remedy}`);
  return lines.join("\n");
}

/**
 * @param {string} text
 * @param {string | undefined} owner the package in which the fault lies
 * @returns {[fault: string, remedy?: string]}
 */
function reword(text, owner) {
  const missing = unresolvedImport(text);
  if (missing === undefined) return [text.replace(/in "[^"]*sdk\/typescript\/src\/[^"]*"/, 'in "stepwell"')];
  if (isBuiltin(missing)) {
    const remedy = "use `fetch`, `context.files` or `context.sql`, or run the step on a worker, with `worker:`";
    return [`this file imports Node's \`${missing}\`, which the sandbox does not have`, remedy];
  }
  if (/^[./]/.test(missing)) return [`there is no file \`${missing}\``];
  const fault = owner ? `the package \`${owner}\` needs \`${missing}\`` : `cannot find \`${missing}\``;
  return [fault, `add \`${packageName(missing)}\` to the dependencies in package.json`];
}

/** @param {string} text of one of the bundler's errors */
export function unresolvedImport(text) {
  return /^Could not resolve "(.*)"$/.exec(text)?.[1];
}
