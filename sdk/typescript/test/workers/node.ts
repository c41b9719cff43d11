/** A node that has only the workers' routes, and answers as a test says. */

import { EventEmitter, once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { parseJson, type Unchecked, writeJson } from "../../src/json.js";

export interface Received {
  /** A claim's route, or `claims` for a poll. */
  route: string;
  claim: string;
  query: URLSearchParams;
  body: Unchecked;
}

type Reply = [status: number, body?: unknown] | "hang up";

export class ScriptedNode {
  url = "";
  connections = 0;
  readonly received: Received[] = [];
  /** Gives nothing for the usual answer. */
  script: (request: Received) => Reply | undefined = () => undefined;
  readonly #changes = new EventEmitter();
  readonly #backlog: object[] = [];
  #poll: { response: ServerResponse; max: number } | undefined;
  #offered = 0;
  readonly #server = createServer(async (request, response) => {
    const { pathname, searchParams: query } = new URL(request.url ?? "", this.url);
    const [route = "", claim = ""] = pathname.split("/").reverse();
    const received = { route, claim, query, body: parseJson((await text(request)) || "null") };
    this.received.push(received);
    const reply = this.script(received);
    if (reply === "hang up") response.destroy();
    else if (reply) response.writeHead(reply[0]).end(writeJson(reply[1] ?? { error: { message: "no" } }, "it"));
    else if (route !== "claims") response.end("{}");
    else if (query.get("wait") === "0") response.end("[]");
    else this.#poll = { response, max: Number(query.get("max")) };
    this.#handOut();
    this.#changes.emit("change");
  });

  static async start(): Promise<ScriptedNode> {
    const node = new ScriptedNode();
    node.#server.on("connection", () => node.connections++);
    await once(node.#server.listen(0, "127.0.0.1"), "listening");
    node.url = `http://127.0.0.1:${(node.#server.address() as AddressInfo).port}`;
    return node;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  /** Queues a step, and gives its claim. */
  offer(callable: string, fields: object = {}): string {
    const claim = `c${++this.#offered}`;
    this.#backlog.push({ claim, lease_seconds: 0.15, timeout_seconds: 30, call: callOf(callable, fields) });
    this.#handOut();
    return claim;
  }

  sent(claim: string, route: string): Unchecked[] {
    return this.received.filter((one) => one.claim === claim && one.route === route).map(({ body }) => body);
  }

  /** Every entry of a claim's `logs` or `items`. */
  output(claim: string, list: "logs" | "items"): Unchecked[] {
    return this.received.filter((one) => one.claim === claim).flatMap(({ body }) => body[list] ?? []);
  }

  /** Waits for the `count`th such request, and gives its body. */
  async request(claim: string, route: string, count = 1): Promise<Unchecked> {
    await this.until(() => this.sent(claim, route).length >= count);
    return this.sent(claim, route)[count - 1];
  }

  async until(holds: () => boolean): Promise<void> {
    const signal = AbortSignal.timeout(60_000);
    while (!holds()) await once(this.#changes, "change", { signal });
  }

  get isPolled(): boolean {
    return this.#poll !== undefined;
  }

  #handOut(): void {
    if (!this.#poll || this.#backlog.length === 0) return;
    this.#poll.response.end(writeJson(this.#backlog.splice(0, this.#poll.max), "the claims"));
    this.#poll = undefined;
  }
}

export function callOf(callable: string, fields: object = {}): object {
  const ids = { task_uuid: "t1", step_uuid: "s1", correlation_id: "t1", step_name: "only" };
  const payloads = { context: {}, config: {}, inputs: null, checkpoint: null, dependency_results: {} };
  return { callable, method: "call", resolver: null, ...ids, attempt: 1, max_attempts: 3, ...payloads, ...fields };
}
