import type { HostHead } from "../../../../../../sdk/typescript/src/host.js";
import Stream from "../stream.js";
import type { Socket } from "./agent.js";

/** Node keeps only the first of each of these. */
const SINGLE =
  /^(?:age|content-(?:length|type)|etag|expires|last-modified|location|retry-after|server|authorization|host)$/;

export class IncomingMessage extends Stream.Readable {
  readonly httpVersion = "1.1";
  readonly headers: Record<string, string | string[]> = {};
  readonly headersDistinct: Record<string, string[]> = Object.create(null);
  readonly trailers = {};
  readonly url = "";
  aborted = false;
  complete = false;

  constructor({ status, reason, headers }: HostHead, socket: Socket) {
    super();
    Object.assign(this, { statusCode: status, statusMessage: reason, rawHeaders: headers.flat(), socket });
    for (const [name, value] of headers) this.headersDistinct[name] = [...(this.headersDistinct[name] ?? []), value];
    for (const [name, values] of Object.entries(this.headersDistinct)) {
      if (name === "set-cookie") this.headers[name] = values;
      else this.headers[name] = values.slice(0, SINGLE.test(name) ? 1 : undefined).join(", ");
    }
  }

  setTimeout(timeout: number, listener?: () => void): this {
    if (listener) this.on("timeout", listener);
    this.socket.setTimeout(timeout);
    return this;
  }

  _read(): void {}

  /** As in Node, the error is emitted only if something listens for it. */
  _destroy(error: unknown, done: (error: unknown) => void): void {
    this.aborted = !this.complete;
    if (this.aborted) this.emit("aborted");
    this.socket.destroy(error);
    done(this.listenerCount("error") > 0 ? error : null);
  }
}
