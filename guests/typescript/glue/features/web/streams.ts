/** The engine's streams follow an old draft, and some uses of them stop it. These follow the standard. */

import * as standard from "web-streams-polyfill";
import { type Bytes, utf8, viewOf } from "../bytes.js";
import { define, defineClasses } from "../define.js";

const engine = { CompressionStream: globalThis.CompressionStream, DecompressionStream: globalThis.DecompressionStream };

class Pair<In, Out> {
  readonly #stream: standard.TransformStream<In, Out>;

  constructor(transformer: standard.Transformer<In, Out>) {
    this.#stream = new standard.TransformStream(transformer);
  }

  get readable() {
    return this.#stream.readable;
  }
  get writable() {
    return this.#stream.writable;
  }
}

class TextDecoderStream extends Pair<BufferSource, string> {
  readonly encoding: string;
  readonly fatal: boolean;
  readonly ignoreBOM: boolean;

  constructor(label?: string, options?: TextDecoderOptions) {
    const decoder = new TextDecoder(label, options);
    const give = (text: string, output: standard.TransformStreamDefaultController<string>) => {
      if (text) output.enqueue(text);
    };
    super({
      transform: (chunk, output) => give(decoder.decode(chunk, { stream: true }), output),
      flush: (output) => give(decoder.decode(), output),
    });
    this.encoding = decoder.encoding;
    this.fatal = decoder.fatal;
    this.ignoreBOM = decoder.ignoreBOM;
  }
}

class TextEncoderStream extends Pair<string, Bytes> {
  readonly encoding = "utf-8";

  constructor() {
    let halfPair = "";
    super({
      transform(chunk, output) {
        const text = `${halfPair}${chunk}`;
        const end = text.length - Number(/[\ud800-\udbff]/.test(text.slice(-1)));
        halfPair = text.slice(end);
        if (end > 0) output.enqueue(utf8(text.slice(0, end)));
      },
      flush(output) {
        if (halfPair) output.enqueue(utf8(halfPair));
      },
    });
  }
}

/** One of the engine's streams on its zlib, whose output is read as it comes. */
class Zlib {
  readonly #writer: WritableStreamDefaultWriter;
  readonly #drained: Promise<void>;

  constructor({ readable, writable }: GenericTransformStream, take: (chunk: Bytes) => void) {
    const reader = readable.getReader();
    const drain = async () => {
      for (let read = await reader.read(); !read.done; read = await reader.read()) take(read.value);
    };
    this.#writer = writable.getWriter();
    this.#drained = drain();
  }

  write(chunk: BufferSource): Promise<void> {
    return Promise.race([this.#writer.write(viewOf(chunk)), this.#drained]);
  }

  async close(): Promise<void> {
    await Promise.all([this.#writer.close(), this.#drained]);
  }
}

class CompressionStream extends Pair<BufferSource, Bytes> {
  constructor(format: CompressionFormat) {
    let zlib: Zlib;
    super({
      start(output) {
        zlib = new Zlib(new engine.CompressionStream(format), (chunk) => output.enqueue(chunk));
      },
      transform: (chunk) => zlib.write(chunk),
      flush: () => zlib.close(),
    });
  }
}

/** The engine does not notice data that is cut short, but it refuses a byte after the end. So a twin is given one. */
class DecompressionStream extends Pair<BufferSource, Bytes> {
  constructor(format: CompressionFormat) {
    const twin = new Zlib(new engine.DecompressionStream(format), () => undefined);
    let zlib: Zlib;
    super({
      start(output) {
        zlib = new Zlib(new engine.DecompressionStream(format), (chunk) => output.enqueue(chunk));
      },
      transform: (chunk) => zlib.write(chunk).then(() => twin.write(chunk)),
      async flush() {
        await zlib.close();
        const [{ status }] = await Promise.allSettled([twin.write(new Uint8Array(1)).then(() => twin.close())]);
        if (status === "fulfilled") throw new TypeError("the compressed data is cut short");
      },
    });
  }
}

const own = { CompressionStream, DecompressionStream, TextDecoderStream, TextEncoderStream };
define(globalThis, { ...standard });
defineClasses(globalThis, own);

export default { ...standard, ...own };
