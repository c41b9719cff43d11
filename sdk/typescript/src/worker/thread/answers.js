/** Reads the API's answers. Payloads are cut out as text, so that a handler gets just what it would in the sandbox. */

/** @import { Job } from "../messages.js" */

/**
 * @typedef {object} Grant
 * @property {string} token
 * @property {number} leaseMs
 * @property {number | undefined} timeoutMs
 * @property {Job} job
 */

/**
 * Throws if the text is no list of claims.
 *
 * @param {string} text
 * @returns {Grant[]}
 */
export function readClaims(text) {
  if (!/^\s*\[/.test(text)) throw new SyntaxError("the answer is no list");
  return split(text).map((claim) => {
    const fields = membersOf(claim);
    const timeoutSeconds = value(fields, "timeout_seconds");
    return {
      token: JSON.parse(required(fields, "claim")),
      leaseMs: Number(required(fields, "lease_seconds")) * 1000,
      timeoutMs: timeoutSeconds && timeoutSeconds * 1000,
      job: readJob(required(fields, "call")),
    };
  });
}

/**
 * @param {string} text of a 202
 * @returns {Job[]}
 */
export function readPublishers(text) {
  return split(required(membersOf(text), "publishers")).map(readJob);
}

/**
 * @param {string} text
 * @returns {Job}
 */
function readJob(text) {
  const fields = membersOf(text);
  const checkpoint = optional(fields, "checkpoint");
  const call = {
    callable: value(fields, "callable"),
    method: value(fields, "method"),
    resolver: value(fields, "resolver"),
    taskUuid: value(fields, "task_uuid"),
    stepUuid: value(fields, "step_uuid"),
    correlationId: value(fields, "correlation_id"),
    stepName: value(fields, "step_name"),
    attempt: value(fields, "attempt"),
    maxAttempts: value(fields, "max_attempts"),
    context: required(fields, "context"),
    config: required(fields, "config"),
    inputs: optional(fields, "inputs"),
    checkpoint: checkpoint === undefined ? undefined : readCheckpoint(membersOf(checkpoint)),
  };
  return {
    call,
    ancestors: membersOf(optional(fields, "dependency_results") ?? "{}"),
    cause: optional(fields, "cause"),
  };
}

/** @param {Map<string, string>} fields */
function readCheckpoint(fields) {
  return {
    cursor: required(fields, "cursor"),
    itemsProcessed: BigInt(optional(fields, "items_processed") ?? 0),
    accumulatedResults: optional(fields, "accumulated_results"),
  };
}

/** @type {(fields: Map<string, string>, name: string) => string} */
function required(fields, name) {
  const text = fields.get(name);
  if (text === undefined) throw new SyntaxError(`the answer has no \`${name}\``);
  return text;
}

/** @type {(fields: Map<string, string>, name: string) => string | undefined} */
function optional(fields, name) {
  const text = fields.get(name);
  return text === "null" ? undefined : text;
}

/** @type {(fields: Map<string, string>, name: string) => import("../../json.js").Unchecked} */
function value(fields, name) {
  return JSON.parse(fields.get(name) ?? "null") ?? undefined;
}

/**
 * A map, as an object would move a step named `1` to the front.
 *
 * @param {string} object
 * @returns {Map<string, string>}
 */
function membersOf(object) {
  const parts = split(object);
  const members = new Map();
  for (let at = 0; at < parts.length; at += 2) members.set(JSON.parse(parts[at] ?? ""), parts[at + 1]);
  return members;
}

/**
 * The texts of an array's elements, or of an object's names and values in turn.
 *
 * @param {string} json
 */
function split(json) {
  const parts = [];
  let depth = 0;
  let start = 0;
  for (let at = 0; at < json.length; at++) {
    const mark = json[at];
    if (mark === '"') {
      for (at++; at < json.length && json[at] !== '"'; at++) if (json[at] === "\\") at++;
    } else if (mark === "{" || mark === "[") {
      if (depth++ === 0) start = at + 1;
    } else if (mark === "}" || mark === "]" ? --depth === 0 : depth === 1 && (mark === "," || mark === ":")) {
      const part = json.slice(start, at).trim();
      if (part !== "") parts.push(part);
      start = at + 1;
    }
  }
  return parts;
}
