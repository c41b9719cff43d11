/** Reads a task's live output from one connection, as server-sent events. */

import { parseJson } from "../json.js";
import type { StreamItem } from "./bodies.js";
import { connectionError, type Exchange, type Server } from "./transport.js";

/** Throws a `ConnectionError` if the connection breaks. An event that was cut off is dropped. */
export async function* readItems(
  server: Server,
  exchange: Exchange,
  body: ReadableStream<Uint8Array>,
): AsyncGenerator<StreamItem, void> {
  let fields = new Map<string, string>();
  for await (const line of readLines(server, exchange, body)) {
    if (line !== "") {
      const [name = ""] = line.split(":", 1);
      fields.set(name, line.slice(name.length + 1).replace(/^ /, ""));
      continue;
    }
    const id = fields.get("id");
    const data = fields.get("data");
    if (id && data) yield { id: Number(id), name: fields.get("event") ?? "message", data: parseJson(data) };
    fields = new Map();
  }
}

async function* readLines(server: Server, exchange: Exchange, body: ReadableStream<Uint8Array>) {
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let unfinished = "";
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      const lines = decoder.decode(read.value, { stream: true }).split("\n");
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop() ?? "";
      for (const line of lines) yield line.replace(/\r$/, "");
    }
  } catch (error) {
    throw connectionError(server, exchange, error);
  } finally {
    // This closes the connection when the caller stops early. It rejects if the connection has broken.
    await reader.cancel().catch(() => undefined);
  }
}
