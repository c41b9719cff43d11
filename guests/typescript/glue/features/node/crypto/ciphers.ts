import { concat } from "../../bytes.js";
import { asBuffer, Buffer } from "../buffer.js";
import { coded } from "../errors.js";
import Stream from "../stream.js";
import decoders from "../string-decoder.js";
import { MODES, type Mode, type Settings } from "./cipher-modes.js";
import { bytesOf } from "./input.js";
import { secretOf } from "./key-object.js";

type Done = (error: unknown, output?: unknown) => void;

interface Options {
  authTagLength?: number;
}

const NAMES = [128, 192, 256].flatMap((bits) => Object.keys(MODES).map((mode) => nameOf(bits, mode)));
/** The library wraps keys with the standard's own IV alone. */
const WRAP_IV = Buffer.alloc(8, 0xa6);
const TAG_LENGTHS = [4, 8, 12, 13, 14, 15, 16];

function nameOf(bits: number, mode: string): string {
  return mode === "wrap" ? `aes${bits}-wrap` : `aes-${bits}-${mode}`;
}

function isFitIv(iv: Uint8Array, mode: string): boolean {
  if (mode === "wrap") return WRAP_IV.equals(Buffer.from(iv));
  return mode === "gcm" ? iv.length > 0 : iv.length === (mode === "ecb" ? 0 : 16);
}

class Cipher extends Stream.Transform {
  readonly #settings: Settings;
  readonly #tagLength: number | undefined;
  #mode: Mode | undefined;
  /** Holds the bytes of a character, or of a group of base64, that the next piece completes. */
  #decoder: { write(bytes: Buffer): string; end(bytes: Buffer): string } | undefined;

  constructor(way: Settings["way"], algorithm: string, givenKey: unknown, givenIv: unknown, options?: Options) {
    super();
    const name = algorithm.toLowerCase().replace(/^aes(\d+)$/, "aes-$1-cbc");
    if (!NAMES.includes(name)) {
      throw coded("ERR_CRYPTO_UNKNOWN_CIPHER", new Error(`Unknown cipher: the sandbox has ${NAMES.join(", ")}`));
    }
    const [, bits, mode = ""] = /(\d+)-(.*)/.exec(name) ?? [];
    const [key, iv] = [secretOf(givenKey), bytesOf(givenIv ?? "").slice()];
    if (key.length * 8 !== Number(bits)) throw coded("ERR_CRYPTO_INVALID_KEYLEN", new RangeError("Invalid key length"));
    if (!isFitIv(iv, mode)) {
      throw coded("ERR_CRYPTO_INVALID_IV", new TypeError("Invalid initialization vector"));
    }
    this.#tagLength = options?.authTagLength;
    this.#refuseTagLength(this.#tagLength ?? 16);
    this.#settings = { key, iv, way, isPadded: true, associated: new Uint8Array(), tag: undefined };
    this.#mode = MODES[mode]?.(this.#settings);
  }

  update(data: unknown, inputEncoding?: string, outputEncoding?: string) {
    return this.#give(this.#unfinished().update(bytesOf(data, inputEncoding)), outputEncoding, "write");
  }

  final(outputEncoding?: string) {
    const mode = this.#unfinished();
    this.#mode = undefined;
    return this.#give(mode.final(), outputEncoding, "end");
  }

  setAutoPadding(isPadded?: boolean): this {
    this.#settings.isPadded = Boolean(isPadded);
    return this;
  }

  setAAD(data: unknown, options?: { encoding?: string }): this {
    this.#settings.associated = concat([this.#settings.associated, bytesOf(data, options?.encoding)]);
    return this;
  }

  setAuthTag(given: unknown, encoding?: string): this {
    const tag = bytesOf(given, encoding).slice();
    this.#refuseTagLength(tag.length);
    this.#settings.tag = tag;
    return this;
  }

  getAuthTag(): Buffer {
    if (!this.#settings.tag)
      throw coded("ERR_CRYPTO_INVALID_STATE", new Error("Invalid state for operation getAuthTag"));
    return Buffer.from(this.#settings.tag.subarray(0, this.#tagLength));
  }

  _transform(chunk: unknown, encoding: string, done: Done): void {
    done(null, this.update(chunk, encoding));
  }

  _flush(done: Done): void {
    try {
      this.push(this.final());
    } catch (error) {
      done(error);
      return;
    }
    done(null);
  }

  #refuseTagLength(length: number): void {
    if (!TAG_LENGTHS.includes(length) || length !== (this.#tagLength ?? length)) {
      throw coded("ERR_CRYPTO_INVALID_AUTH_TAG", new TypeError(`Invalid authentication tag length: ${length}`));
    }
  }

  #unfinished(): Mode {
    if (!this.#mode) throw coded("ERR_CRYPTO_INVALID_STATE", new Error("Invalid state"));
    return this.#mode;
  }

  #give(bytes: Uint8Array, encoding: string | undefined, method: "write" | "end") {
    if (!encoding || encoding === "buffer") return asBuffer(bytes);
    this.#decoder ??= new decoders.StringDecoder(encoding);
    return this.#decoder?.[method](asBuffer(bytes));
  }
}

export default {
  createCipheriv: (algorithm: string, key: unknown, iv: unknown, options?: Options) =>
    new Cipher("encrypt", algorithm, key, iv, options),
  createDecipheriv: (algorithm: string, key: unknown, iv: unknown, options?: Options) =>
    new Cipher("decrypt", algorithm, key, iv, options),
  getCiphers: () => [...NAMES],
};
