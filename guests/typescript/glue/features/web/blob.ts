/** The engine's own are tied to its streams. */

import { type Bytes, concat, isBufferSource, utf8, viewOf } from "../bytes.js";
import { defineClasses } from "../define.js";

/** Not a copy, so it must not be changed. */
export let contentsOf: (blob: Blob) => Bytes;

export class Blob {
  readonly #bytes: Bytes;
  readonly #type: string;

  static {
    contentsOf = (blob) => blob.#bytes;
  }

  constructor(parts: Iterable<unknown> = [], options?: BlobPropertyBag) {
    if (typeof parts !== "object") throw new TypeError("a Blob's parts must be a list");
    const text = (part: unknown) => (options?.endings === "native" ? `${part}`.replace(/\r\n?/g, "\n") : `${part}`);
    const bytes = (part: unknown) => (isBufferSource(part) ? viewOf(part) : utf8(text(part)));
    this.#bytes = concat([...parts].map((part) => (part instanceof Blob ? part.#bytes : bytes(part))));
    const type = `${options?.type ?? ""}`;
    this.#type = /[^ -~]/.test(type) ? "" : type.toLowerCase();
  }

  get size() {
    return this.#bytes.length;
  }
  get type() {
    return this.#type;
  }

  slice(start?: number, end?: number, type = ""): Blob {
    return new Blob([this.#bytes.subarray(start, end)], { type });
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return this.#bytes.slice().buffer;
  }

  async bytes(): Promise<Bytes> {
    return this.#bytes.slice();
  }

  async text(): Promise<string> {
    return new TextDecoder().decode(this.#bytes);
  }

  stream(): ReadableStream<Bytes> {
    return streamOf(this.#bytes);
  }
}

export class File extends Blob {
  readonly #name: string;
  readonly #lastModified: number;

  constructor(parts: Iterable<unknown>, name: string, options?: FilePropertyBag) {
    super(parts, options);
    if (name === undefined) throw new TypeError("a File needs a name");
    this.#name = `${name}`;
    this.#lastModified = Number(options?.lastModified ?? Date.now()) || 0;
  }

  get name() {
    return this.#name;
  }
  get lastModified() {
    return this.#lastModified;
  }
}

export function streamOf(bytes: Bytes): ReadableStream<Bytes> {
  return new ReadableStream({
    type: "bytes",
    pull(controller) {
      // A copy, as the stream takes the buffer away.
      if (bytes.length > 0) controller.enqueue(bytes.slice());
      controller.close();
      controller.byobRequest?.respond(0);
    },
  });
}

defineClasses(globalThis, { Blob, File });
