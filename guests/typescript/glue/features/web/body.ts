/** The body of a `Request` or a `Response`. Bytes stay bytes until something asks for a stream, which is dear. */

import { type Bytes, concat, isBufferSource, utf8, viewOf } from "../bytes.js";
import { Blob, contentsOf, streamOf } from "./blob.js";
import { FormData } from "./form-data.js";
import type { Headers } from "./headers.js";
import { decodeMultipart, encodeMultipart } from "./multipart.js";

export type Contents = Bytes | ReadableStream<Bytes> | null;

/** Gives the contents for a second body. With `keep`, the first can still be read. */
export let share: (body: Body, keep: boolean) => Contents;

export abstract class Body {
  readonly #headers: Headers;
  #contents: Contents;
  #isUsed = false;

  static {
    share = (body, keep) => {
      body.#refuseIfUnusable();
      const contents = body.#contents;
      body.#isUsed = !keep && contents !== null;
      if (!keep || !(contents instanceof ReadableStream)) return contents;
      const [kept, given] = contents.tee();
      body.#contents = kept;
      return given;
    };
  }

  constructor(contents: Contents, headers: Headers) {
    this.#contents = contents;
    this.#headers = headers;
  }

  get headers() {
    return this.#headers;
  }

  get body(): ReadableStream<Bytes> | null {
    if (this.#contents instanceof Uint8Array) {
      this.#contents = streamOf(this.#contents);
      if (this.#isUsed) this.#contents.getReader();
    }
    return this.#contents;
  }

  get bodyUsed(): boolean {
    return this.#isUsed || isDisturbed(this.#contents);
  }

  async bytes(): Promise<Bytes> {
    const contents = share(this, false) ?? new Uint8Array();
    if (contents instanceof Uint8Array) return contents.slice();
    const reader = contents.getReader();
    const chunks: Uint8Array[] = [];
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      if (!(read.value instanceof Uint8Array)) throw new TypeError("Received non-Uint8Array chunk");
      chunks.push(read.value);
    }
    return concat(chunks);
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return (await this.bytes()).buffer;
  }

  async text(): Promise<string> {
    return new TextDecoder().decode(await this.bytes());
  }

  async json(): Promise<unknown> {
    return JSON.parse(await this.text());
  }

  async blob(): Promise<Blob> {
    return new Blob([await this.bytes()], { type: this.#headers.get("content-type")?.replace(/\s*;\s*/g, ";") ?? "" });
  }

  async formData(): Promise<FormData> {
    const type = this.#headers.get("content-type") ?? "";
    if (/^multipart\/form-data/i.test(type)) return decodeMultipart(await this.bytes(), type);
    if (!/^application\/x-www-form-urlencoded/i.test(type)) throw new TypeError(`"${type}" is not the type of a form`);
    const form = new FormData();
    new URLSearchParams(await this.text()).forEach((value, name) => void form.append(name, value));
    return form;
  }

  #refuseIfUnusable(): void {
    if (this.bodyUsed || (this.#contents instanceof ReadableStream && this.#contents.locked)) {
      throw new TypeError("Body is unusable: Body has already been read");
    }
  }
}

/** Also gives `headers` the type that the body implies, unless they have one. */
export function contentsFrom(init: unknown, headers: Headers): Contents {
  const [contents, type] = extract(init);
  if (type && !headers.has("content-type")) headers.set("content-type", type);
  return contents;
}

function extract(init: unknown): [Contents, type?: string] {
  if (init === undefined || init === null) return [null];
  if (isBufferSource(init)) return [viewOf(init).slice()];
  if (init instanceof Blob) return [contentsOf(init), init.type];
  if (init instanceof FormData) return encodeMultipart(init);
  if (init instanceof URLSearchParams) return [utf8(`${init}`), "application/x-www-form-urlencoded;charset=UTF-8"];
  if (init instanceof ReadableStream) {
    if (init.locked || isDisturbed(init)) throw new TypeError("a body's stream must not be locked, or read already");
    return [init];
  }
  if (typeof init !== "object" || !(Symbol.asyncIterator in init)) return [utf8(`${init}`), "text/plain;charset=UTF-8"];
  return [Reflect.get(ReadableStream, "from")(asBytes(init as AsyncIterable<string | Bytes>))];
}

/** Node also takes any async iterable, such as one of its own streams. */
async function* asBytes(chunks: AsyncIterable<string | Bytes>): AsyncGenerator<Bytes> {
  for await (const chunk of chunks) yield typeof chunk === "string" ? utf8(chunk) : chunk;
}

/** The standard has no public way to ask. The polyfill's version is pinned. */
function isDisturbed(contents: Contents): boolean {
  return contents instanceof ReadableStream && Reflect.get(contents, "_disturbed");
}
