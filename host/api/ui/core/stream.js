// Reads a stream of server-sent events for as long as a page draws it. `EventSource` gives only the names that it is
// asked for, and steps choose their own.

import { messageOf, request, withQuery } from "./api.js";

/** @typedef {{ id: number, name: string, data: string }} Item */
/**
 * @typedef {object} Stream
 * @property {string} address
 * @property {Item[]} items The latest.
 * @property {boolean} hasEnded
 * @property {string} [failure]
 * @property {AbortController} [connection]
 */

const MAX_ITEMS = 1000;
const MAX_ITEM_CHARACTERS = 2000;
const FIRST_ITEMS_TIMEOUT_MS = 200;

/** A browser has only six connections to a server, so a tab that is hidden or has moved on gives its own back. */
const IDLE_TIMEOUT_MS = 3000;

/** @type {Stream | undefined} */
let current;
let idleTimer = 0;

/** @type {(stream: Stream, event: string) => void} */
function add(stream, event) {
  const fields = new Map(event.split("\n").map((line) => [line.split(":", 1)[0], line.replace(/^[^:]*: ?/, "")]));
  // The server's last event tells browsers not to connect again.
  stream.hasEnded = fields.has("retry");
  const data = fields.get("data");
  if (data === undefined) return;
  const kept = data.length > MAX_ITEM_CHARACTERS ? `${data.slice(0, MAX_ITEM_CHARACTERS)}…` : data;
  stream.items.push({ id: Number(fields.get("id")), name: fields.get("event") ?? "", data: kept });
}

/** @type {(stream: Stream, signal: AbortSignal) => Promise<void>} */
async function read(stream, signal) {
  const address = withQuery(stream.address, { after: stream.items.at(-1)?.id });
  const { body } = await request("GET", address, undefined, {}, signal);
  stream.failure = undefined;
  let unfinished = "";
  /** @type {(text: string) => void} */
  function write(text) {
    const events = (unfinished + text).split("\n\n");
    unfinished = events.pop() ?? "";
    for (const event of events) add(stream, event);
    stream.items = stream.items.slice(-MAX_ITEMS);
  }
  await body?.pipeThrough(new TextDecoderStream()).pipeTo(new WritableStream({ write }));
}

/**
 * Gives what has come so far. A connection that was lost or given back is opened again, after its last item.
 * @type {(address: string) => Promise<Stream>}
 */
export async function follow(address) {
  if (current?.address !== address) {
    current?.connection?.abort();
    current = { address, items: [], hasEnded: false };
  }
  const stream = current;
  clearTimeout(idleTimer);
  idleTimer = setTimeout(() => stream.connection?.abort(), IDLE_TIMEOUT_MS);
  if (stream.connection || stream.hasEnded) return stream;

  stream.connection = new AbortController();
  const { signal } = stream.connection;
  const reading = read(stream, signal)
    .catch((error) => Object.assign(stream, { failure: signal.aborted ? undefined : messageOf(error) }))
    .finally(() => delete stream.connection);
  await Promise.race([reading, new Promise((resolve) => setTimeout(resolve, FIRST_ITEMS_TIMEOUT_MS))]);
  return stream;
}
