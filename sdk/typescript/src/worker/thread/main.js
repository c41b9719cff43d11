/**
 * The worker's own thread. It makes every request, so claims are renewed while a handler blocks the event loop.
 *
 * This folder is JavaScript and imports nothing else of the SDK, as a TypeScript loader may not reach into a thread.
 */

import { parentPort, workerData } from "node:worker_threads";
import { Api } from "./api.js";
import { Claim } from "./claim.js";
import { Poller } from "./poller.js";

/** @import { FromThread, ThreadSettings, ToThread } from "../messages.js" */

/** How long endings are still sent after the drain period, while no node answers. */
const CLOSE_TIMEOUT_MS = 5_000;

/** @type {ThreadSettings} */
const settings = workerData;
const api = new Api(settings.url, settings.headers);
/** Each takes a slot. @type {Map<number, Claim>} */
const claims = new Map();
let lastId = 0;
let isPolling = true;
let isClosing = false;

/** @param {FromThread} message */
function post(message) {
  parentPort?.postMessage(message);
}

/** @type {import("./claim.js").Owner} */
const owner = {
  post,
  answerHttp: (id, answer) => settings.httpAnswers.postMessage({ id, answer }),
  changed(claim) {
    if (claim.hasEnded && !claim.isRunning) {
      claims.delete(claim.id);
      poller.slotFreed();
    }
    exitIfDone();
  },
};

/** @type {import("./poller.js").Slots} */
const slots = {
  free: () => Math.max(settings.concurrency - claims.size, 0),
  take(grant) {
    const claim = new Claim(++lastId, grant, api, owner);
    claims.set(claim.id, claim);
    post({ type: "run", id: claim.id, cells: claim.cells, job: grant.job });
  },
};
const poller = new Poller(api, settings, slots, post);

function countUnreported() {
  return [...claims.values()].filter((claim) => !claim.hasEnded).length;
}

function exitIfDone() {
  // In a thread, this ends only the thread.
  if (!isPolling && (isClosing ? countUnreported() : claims.size) === 0) process.exit();
}

function close() {
  isClosing = true;
  exitIfDone();
  setTimeout(() => {
    const message = `stopped with the end of ${countUnreported()} run(s) unreported; a node will treat them as lost`;
    post({ type: "warning", message });
    process.exit();
  }, CLOSE_TIMEOUT_MS);
}

parentPort?.on("message", (/** @type {ToThread} */ message) => {
  if (message.type === "drain") poller.stop();
  else if (message.type === "close") close();
  else claims.get(message.id)?.handle(message);
});

// Also after an uncaught error, or a handler that waits for this thread would block its own for ever.
process.on("exit", () => {
  for (const claim of claims.values()) claim.stopHandler();
});

await poller.run();
isPolling = false;
exitIfDone();
