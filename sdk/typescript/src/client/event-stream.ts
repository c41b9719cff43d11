/** Reads the server-sent events of one connection. */

import { parseJson, type Unchecked } from "../json.js";
import { connectionError, type Exchange, type Server } from "./transport.js";

export interface ServerEvent {
  id: number | undefined;
  name: string;
  /** Undefined if it has none. */
  data: Unchecked;
}

/** Throws a `ConnectionError` if the connection breaks. An event that was cut off is dropped. */
export async function* readEvents(
  server: Server,
  exchange: Exchange,
  body: ReadableStream<Uint8Array>,
): AsyncGenerator<ServerEvent, void> {
  let fields = new Map<string, string>();
  for await (const line of readLines(server, exchange, body)) {
    if (line !== "") {
      const [name = ""] = line.split(":", 1);
      fields.set(name, line.slice(name.length + 1).replace(/^ /, ""));
      continue;
    }
    const id = fields.get("id");
    const data = fields.get("data");
    const name = fields.get("event") ?? "message";
    if (id || data) yield { id: id ? Number(id) : undefined, name, data: data ? parseJson(data) : undefined };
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
