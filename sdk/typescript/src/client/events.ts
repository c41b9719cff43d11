import type { Unchecked } from "../json.js";
import { type Api, writeBody } from "./api.js";
import { ConnectionError } from "./errors.js";
import { readEvents } from "./event-stream.js";
import type { RequestOptions } from "./options.js";
import { isTransient, pause, retrying } from "./retry.js";
import { type Exchange, openStream } from "./transport.js";

export interface NewEvent {
  namespace: string;
  name: string;
  payload?: unknown;
  /** An id that the namespace has seen publishes nothing. Default: a new UUID. */
  id?: string;
}

export interface PublishedEvent {
  event_id: string;
  event_name: string;
  event_version: string;
  payload: Unchecked;
  metadata: Record<string, Unchecked>;
}

export interface FollowOptions extends RequestOptions {
  namespace?: string;
  /** With `*` for any text. */
  name?: string;
  /** The last `id` that you have; 0 gives all that are kept. Default: begin at the present. */
  after?: number | undefined;
  /** Hears how many events retention deleted before they were read, whether or not they matched. */
  onGap?: (deleted: number) => void;
}

/** Durable domain events. */
export class Events {
  readonly #api: Api;

  constructor(api: Api) {
    this.#api = api;
  }

  /** Retries never publish it twice. */
  async publish(event: NewEvent, { signal }: RequestOptions = {}): Promise<{ event_id: string }> {
    const { payload = {}, id = crypto.randomUUID() } = event;
    return this.#api.repeat({ method: "POST", path: "/v1/events", body: writeBody({ ...event, payload, id }), signal });
  }

  /** Yields events until the caller stops. It reconnects, and then repeats and misses none. */
  async *follow(options: FollowOptions = {}): AsyncGenerator<{ id: number; event: PublishedEvent }, void> {
    const { namespace, name, after, onGap, signal } = options;
    const { server, policy } = this.#api;
    const query = { namespace, name, after };
    const exchange: Exchange = { method: "GET", path: "/v1/events", query, signal };
    for (;;) {
      const body = await retrying(policy, signal, isTransient, () => openStream(server, exchange));
      try {
        for await (const { id, name, data } of readEvents(server, exchange, body)) {
          // The first has only an id, which says where the present is.
          query.after = id ?? query.after;
          if (name === "gap") onGap?.(data.deleted);
          else if (id !== undefined && data !== undefined) yield { id, event: data };
        }
      } catch (error) {
        if (!(error instanceof ConnectionError)) throw error;
      }
      await pause(policy.retryDelayMs, signal);
    }
  }
}
