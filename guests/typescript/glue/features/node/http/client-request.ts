/** A request of Node's, on the host's. It is sent whole when it ends, and is neither redirected nor decompressed. */

import type { Fault, HostHead, Progress } from "../../../../../../sdk/typescript/src/host.js";
import { faultError } from "../../../../../../sdk/typescript/src/http/error.js";
import type { Unchecked } from "../../../../../../sdk/typescript/src/json.js";
import type { Sandbox } from "../../../sandbox.js";
import { unsupported } from "../../absent.js";
import { asBuffer, Buffer } from "../buffer.js";
import { abortError, coded } from "../errors.js";
import Stream from "../stream.js";
import { Socket } from "./agent.js";
import { headerPairs, validateHeaderName, validateHeaderValue } from "./headers.js";
import { IncomingMessage } from "./incoming-message.js";

declare const __sandbox: Required<Sandbox>;

type Done = (error?: unknown) => void;

/** The host would not heed these. */
const FOR_CONNECTING = [
  "ca",
  "cert",
  "checkServerIdentity",
  "createConnection",
  "localAddress",
  "lookup",
  "pfx",
  "socketPath",
];

/** Node's codes for the host's faults. Any other fault keeps its own. */
const CODES: Record<string, string> = { connect: "ECONNREFUSED", timeout: "ETIMEDOUT" };

export class ClientRequest extends Stream.Writable {
  readonly socket: Socket;
  aborted = false;
  headersSent = false;
  res: IncomingMessage | null = null;
  readonly #origin: string;
  readonly #headers = new Map<string, unknown>();
  readonly #chunks: Uint8Array[] = [];
  #stop: (() => void) | undefined;

  constructor(options: Unchecked) {
    super({ autoDestroy: false });
    const { agent, auth, protocol, signal } = options;
    const [host, path] = [options.hostname || options.host || "localhost", options.path || "/"];
    if (/[^!-\xff]/.test(path)) {
      throw coded("ERR_UNESCAPED_CHARACTERS", new TypeError("Request path contains unescaped characters"));
    }
    if (!path.startsWith("/")) throw unsupported("requests through a proxy", "ask the origin itself");
    const port = options.port ? `:${options.port}` : "";
    this.#origin = new URL(`${protocol}//${/^[^[].*:|^:/.test(host) ? `[${host}]` : host}${port}`).origin;
    Object.assign(this, { agent, host, method: (options.method || "GET").toUpperCase(), path, protocol });

    for (const [name, value] of headerPairs(options.headers)) {
      this[Array.isArray(options.headers) ? "appendHeader" : "setHeader"](name, value);
    }
    if (!this.hasHeader("host")) this.setHeader("host", new URL(this.#origin).host);
    if (auth && !this.hasHeader("authorization")) {
      this.setHeader("authorization", `Basic ${Buffer.from(auth).toString("base64")}`);
    }

    this.socket = connect(options);
    this.socket.on("destroy", (error: unknown) => this.destroy(error));
    this.socket.on("timeout", () => {
      this.emit("timeout");
      this.res?.emit("timeout");
    });
    const timeout = options.timeout ?? agent.options?.timeout;
    if (timeout !== undefined) this.setTimeout(timeout);
    if (signal) this.#follow(signal);
    queueMicrotask(() => {
      if (!this.destroyed) this.emit("socket", this.socket);
      if (!this.destroyed && this.hasHeader("expect")) this.emit("continue");
    });
  }

  setHeader(name: string, value: unknown): this {
    if (this.headersSent) throw coded("ERR_HTTP_HEADERS_SENT", new Error("Cannot set headers after they are sent"));
    validateHeaderName(name);
    validateHeaderValue(name, value);
    this.#headers.set(name.toLowerCase(), value);
    return this;
  }

  appendHeader(name: string, value: unknown): this {
    return this.setHeader(name, this.hasHeader(name) ? [this.getHeader(name), value].flat() : value);
  }

  getHeader(name: string): unknown {
    return this.#headers.get(name.toLowerCase());
  }

  getHeaderNames(): string[] {
    return [...this.#headers.keys()];
  }

  getHeaders(): object {
    return Object.fromEntries(this.#headers);
  }

  hasHeader(name: string): boolean {
    return this.#headers.has(name.toLowerCase());
  }

  removeHeader(name: string): void {
    this.#headers.delete(name.toLowerCase());
  }

  flushHeaders(): void {
    this.headersSent = true;
  }

  setTimeout(timeout: number, listener?: () => void): this {
    if (listener) this.once("timeout", listener);
    this.socket.setTimeout(timeout);
    return this;
  }

  setNoDelay(): void {}

  setSocketKeepAlive(): void {}

  abort(): void {
    if (!this.aborted) queueMicrotask(() => this.emit("abort"));
    this.aborted = true;
    this.destroy();
  }

  _write(chunk: Uint8Array, _: string, done: Done): void {
    this.headersSent = true;
    // The writer may fill its buffer anew.
    this.#chunks.push(new Uint8Array(chunk));
    this.socket.restartTimer();
    done();
  }

  _final(done: Done): void {
    this.headersSent = true;
    const host = this.getHeader("host");
    if (host && new URL(`${this.protocol}//${host}`).origin !== this.#origin) {
      throw unsupported("a `Host` header that differs from the address", "send the request to that host");
    }
    const headers = [...this.#headers]
      .filter(([name]) => name !== "expect")
      .flatMap(([name, value]) => (name === "cookie" ? [[name, [value].flat().join("; ")]] : pairs(name, value)));
    const request = {
      method: this.method,
      url: this.#origin + this.path,
      headers: headers as [string, string][],
      body: Buffer.concat(this.#chunks.splice(0)),
      timeoutMs: undefined,
      followRedirects: false,
      decompression: "never" as const,
    };
    const explain = (fault: Fault) => {
      const cause = faultError(request, fault);
      return coded(this.res ? "ECONNRESET" : (CODES[fault.code] ?? fault.code), new Error(cause.message, { cause }));
    };
    this.#stop = __sandbox.startRequest(request, (progress) => this.#receive(progress, explain));
    done();
  }

  _destroy(error: unknown, done: Done): void {
    const reset = (message: string) => coded("ECONNRESET", new Error(message));
    const isUnanswered = !this.res && !(this.aborted && !this.#stop);
    this.#stop?.();
    this.socket.destroy();
    if (this.res && !this.res.complete) this.res.destroy(reset("aborted"));
    done(error ?? (isUnanswered ? reset("socket hang up") : null));
  }

  #follow(signal: AbortSignal): void {
    const abort = () => this.destroy(abortError(signal));
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    this.once("close", () => signal.removeEventListener("abort", abort));
  }

  #receive(progress: Progress, explain: (fault: Fault) => Error): void {
    this.socket.restartTimer();
    if (progress.tag === "head") this.#respond(progress.val);
    else if (progress.tag === "data") this.res?.push(asBuffer(new Uint8Array(progress.val)));
    else if (progress.tag === "failed") (this.res ?? this).destroy(explain(progress.val));
    else if (this.res) {
      this.res.complete = true;
      this.socket.setTimeout(0);
      this.res.push(null);
    }
  }

  #respond(head: HostHead): void {
    const response = Object.assign(new IncomingMessage(head, this.socket), { req: this });
    this.res = response;
    // The response has told of its own error.
    this.socket.removeAllListeners("destroy").on("destroy", () => this.destroy());
    if (!this.emit("response", response)) response.resume();
  }
}

function pairs(name: string, value: unknown): string[][] {
  return [value].flat().map((one) => [name, String(one)]);
}

/** An agent may watch the socket that its base class makes. One that makes its own, as for a proxy, is refused. */
function connect({ agent, ...options }: Unchecked): Socket {
  const remedy = "leave connecting to the host";
  const settings = { ...options, ...agent.options };
  const refused = FOR_CONNECTING.find((name) => settings[name]);
  if (refused) throw unsupported(`the option \`${refused}\` of a request`, remedy);
  // An agent's build for browsers is often an empty class.
  if (!agent.addRequest && !agent.createConnection) return new Socket();
  const socket = agent.addRequest ? undefined : agent.createConnection(settings, () => {});
  if (socket instanceof Socket) return socket;
  throw unsupported("agents that make their own connections", remedy);
}
