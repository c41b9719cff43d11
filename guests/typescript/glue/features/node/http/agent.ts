/** The host makes and keeps the connections. So an agent only holds settings, and a socket only times its request. */

import type { Unchecked } from "../../../../../../sdk/typescript/src/json.js";
import events from "../events.js";

const EventEmitter: Unchecked = events;

export class Socket extends EventEmitter {
  readonly connecting = false;
  destroyed = false;
  timeout: number | undefined;
  #timer: number | undefined;

  setTimeout(timeout: number, listener?: () => void): this {
    this.timeout = timeout;
    if (listener) this[timeout > 0 ? "once" : "off"]("timeout", listener);
    this.restartTimer();
    return this;
  }

  restartTimer(): void {
    clearTimeout(this.#timer);
    if (this.timeout && !this.destroyed) this.#timer = setTimeout(() => this.emit("timeout"), this.timeout);
  }

  destroy(error?: unknown): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    clearTimeout(this.#timer);
    this.emit("destroy", error);
    return this;
  }
}

// These tune a connection, and change no answer.
for (const name of ["ref", "setKeepAlive", "setNoDelay", "unref"]) {
  Socket.prototype[name] = function (this: Socket) {
    return this;
  };
}

export class Agent extends EventEmitter {
  constructor(options: Unchecked = {}) {
    super();
    const { keepAlive = false, keepAliveMsecs = 1000, maxSockets = Number.POSITIVE_INFINITY } = options ?? {};
    Object.assign(this, { keepAlive, keepAliveMsecs, maxSockets, protocol: "http:", defaultPort: 80 });
    Object.assign(this, { options: { ...options }, sockets: {}, freeSockets: {}, requests: {} });
  }

  createConnection(): Socket {
    return new Socket();
  }

  destroy(): void {}
}

export class SecureAgent extends Agent {
  constructor(options?: object) {
    super(options);
    Object.assign(this, { protocol: "https:", defaultPort: 443 });
  }
}
