/** Node's `zlib`, on pako and on a decoder for Brotli. */

import { decompress } from "brotli/decompress";
import { constants, Deflate, Inflate } from "pako";
import updateCrc32 from "pako/lib/zlib/crc32.js";
import type { Unchecked } from "../../../../../sdk/typescript/src/json.js";
import { unsupported } from "../absent.js";
import { asBuffer, Buffer } from "./buffer.js";
import { bytesOf } from "./crypto/input.js";
import { coded } from "./errors.js";
import Stream from "./stream.js";

/** Takes some input and one of zlib's flush modes, and gives all the output that it can to its sink. */
type Codec = (input: Uint8Array, flush: number) => void;
type MakeCodec = (options: Unchecked, sink: (output: Uint8Array) => void) => Codec;
type Done = (error?: unknown) => void;

const { Z_FINISH, Z_FULL_FLUSH, Z_NO_FLUSH, Z_SYNC_FLUSH } = constants;
const NOTHING = new Uint8Array();
const GZIP_MAGIC = 0x1f;

/** zlib takes the format as a change to the size of the window. */
const FORMATS = {
  zlib: (bits: number) => bits,
  raw: (bits: number) => -bits,
  gzip: (bits: number) => bits + 16,
  either: (bits: number) => bits + 32,
};

function deflater(format: keyof typeof FORMATS): MakeCodec {
  return ({ level = -1, memLevel = 8, strategy = 0, windowBits = 15, dictionary }, onData) => {
    const engine = new Deflate({ level, memLevel, strategy, dictionary, windowBits: FORMATS[format](windowBits) });
    engine.onData = onData;
    return (input, flush) => void engine.push(input, flush);
  };
}

function inflater(format: keyof typeof FORMATS): MakeCodec {
  return ({ windowBits, dictionary }, onData) => {
    const open = () =>
      Object.assign(new Inflate({ dictionary, windowBits: FORMATS[format](windowBits || 15) }), { onData });
    let engine = open();
    return (input, flush) => {
      // A gzip file may have several members.
      if (engine.ended && input[0] === GZIP_MAGIC && (format === "gzip" || format === "either")) engine = open();
      engine.push(input, flush === Z_FINISH ? flush : Z_SYNC_FLUSH);
      if (engine.err === constants.Z_BUF_ERROR) throw coded("Z_BUF_ERROR", new Error("unexpected end of file"));
      if (engine.err) throw coded("Z_DATA_ERROR", new Error(engine.msg || "invalid data"));
    };
  };
}

/** The decoder takes its input whole. */
const brotliDecoder: MakeCodec = (_, sink) => {
  const chunks: Uint8Array[] = [];
  return (input) => {
    if (input !== NOTHING) chunks.push(new Uint8Array(input));
    else if (chunks.length > 0) sink(decompress(Buffer.concat(chunks.splice(0))));
  };
};

const CODECS: Record<string, MakeCodec> = {
  BrotliDecompress: brotliDecoder,
  Deflate: deflater("zlib"),
  DeflateRaw: deflater("raw"),
  Gunzip: inflater("gzip"),
  Gzip: deflater("gzip"),
  Inflate: inflater("zlib"),
  InflateRaw: inflater("raw"),
  Unzip: inflater("either"),
};

function convert(makeCodec: MakeCodec, input: unknown, options: Unchecked = {}): Buffer {
  if (options.info) throw unsupported("the option `info` of Node's `zlib`", "leave it out");
  const chunks: Uint8Array[] = [];
  let length = 0;
  const codec = makeCodec(options, (chunk) => {
    chunks.push(chunk);
    length += chunk.length;
    if (length > options.maxOutputLength) {
      const message = `Cannot create a Buffer larger than ${options.maxOutputLength} bytes`;
      throw coded("ERR_BUFFER_TOO_LARGE", new RangeError(message));
    }
  });
  codec(bytesOf(input), Z_NO_FLUSH);
  codec(NOTHING, options.finishFlush ?? Z_FINISH);
  return Buffer.concat(chunks);
}

class CodecStream extends Stream.Transform {
  bytesWritten = 0;
  readonly #codec: Codec;
  readonly #options: Unchecked;

  constructor(makeCodec: MakeCodec, options: Unchecked = {}) {
    super({ highWaterMark: options.highWaterMark });
    this.#options = options;
    this.#codec = makeCodec(options, (chunk) => this.push(asBuffer(chunk)));
  }

  /** Takes a flush mode, a callback or both. */
  flush(...args: Unchecked[]): void {
    const callback = typeof args.at(-1) === "function" ? args.pop() : undefined;
    this.write(Object.assign(Buffer.alloc(0), { flush: args[0] ?? Z_FULL_FLUSH }), callback);
  }

  close(callback?: () => void): void {
    if (callback) this.once("close", callback);
    this.destroy();
  }

  _transform(chunk: Uint8Array & { flush?: number }, _: string, done: Done): void {
    this.bytesWritten += chunk.length;
    this.#feed(chunk, chunk.flush ?? this.#options.flush ?? Z_NO_FLUSH, done);
  }

  _flush(done: Done): void {
    this.#feed(NOTHING, this.#options.finishFlush ?? Z_FINISH, done);
  }

  #feed(input: Uint8Array, flush: number, done: Done): void {
    let fault: unknown;
    try {
      this.#codec(input, flush);
    } catch (error) {
      fault = error;
    }
    done(fault);
  }
}

function membersFor([name, makeCodec]: [string, MakeCodec]): [string, unknown][] {
  const verb = name.replace(/^./, (initial) => initial.toLowerCase());
  const Class = class extends CodecStream {
    constructor(options?: object) {
      super(makeCodec, options);
    }
  };
  const later = (input: unknown, ...rest: Unchecked[]) => {
    const callback = rest.pop();
    new Promise((resolve) => resolve(convert(makeCodec, input, rest[0]))).then(
      (output) => queueMicrotask(() => callback(null, output)),
      (error) => queueMicrotask(() => callback(error)),
    );
  };
  return [
    [name, Class],
    [`create${name}`, (options?: object) => new Class(options)],
    [verb, later],
    [`${verb}Sync`, (input: unknown, options?: object) => convert(makeCodec, input, options)],
  ];
}

function crc32(data: unknown, value = 0): number {
  const bytes = bytesOf(data);
  return updateCrc32(value, bytes, bytes.length, 0) >>> 0;
}

export default { ...constants, ...Object.fromEntries(Object.entries(CODECS).flatMap(membersFor)), crc32 };
