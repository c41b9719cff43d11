import { requireCount } from "../count.js";
import { validationError } from "../errors.js";
import type { OpenFile } from "../host.js";
import { asking, FileError } from "./error.js";

export interface TextOptions {
  /** Any label that `TextDecoder` knows, such as `windows-1252`. By default UTF-8. */
  encoding?: string;
}

type Decoder = InstanceType<typeof TextDecoder>;

const PIECE = 64 * 1024;
const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const BYTE_ORDER_MARK = "\uFEFF";

/** An open file. It holds one piece in memory at a time, or one line if that is longer. */
export class ReadableFile {
  readonly path: string;
  /** In bytes, as it was when the file was opened. */
  readonly size: number;
  readonly #openFiles: Set<{ close(): void }>;
  #file: OpenFile | undefined;
  #position = 0;

  constructor(path: string, size: number, file: OpenFile, openFiles: Set<{ close(): void }>) {
    this.path = path;
    this.size = size;
    this.#file = file;
    this.#openFiles = openFiles.add(this);
  }

  /** The offset of the next byte. After a line, that is where the next begins, so it serves as a cursor. */
  get position(): number {
    return this.#position;
  }

  seek(offset: number): void {
    this.#position = requireCount(offset, "the offset", 0);
  }

  /** The next `length` bytes, or fewer at the end of the file. By default, all that is left. */
  read(length = this.size): Uint8Array {
    const bytes = this.#bytesAt(this.#position, requireCount(length, "the length", 0));
    this.#position += bytes.length;
    return bytes;
  }

  /** All that is left, as text. */
  readText(options?: TextOptions): string {
    const start = this.#position;
    return this.#decode(decoderFor(options), this.read(), start);
  }

  *chunks(length = PIECE): Generator<Uint8Array, void> {
    requireCount(length, "the length", 1);
    for (let bytes = this.read(length); bytes.length > 0; bytes = this.read(length)) yield bytes;
  }

  /** The lines from here on, without their LF or CRLF and without the file's byte-order mark. */
  *lines(options?: TextOptions): Generator<string, void> {
    const decoder = decoderFor(options);
    if (decoder.encoding.startsWith("utf-16")) {
      throw validationError(`\`${this.path}\` cannot be read by lines as UTF-16; use readText, or save it as UTF-8`);
    }
    while (this.#position < this.size) {
      const base = this.#position;
      const piece = this.#wholeLinesAt(base);
      if (piece.length === 0) return;
      // The reader may seek between two lines, which makes the piece useless.
      for (let start = 0; start < piece.length && this.#position === base + start; ) {
        const feed = piece.indexOf(LINE_FEED, start);
        const end = feed < 0 ? piece.length : piece[feed - 1] === CARRIAGE_RETURN ? Math.max(feed - 1, start) : feed;
        const line = this.#decode(decoder, piece.subarray(start, end), base + start);
        start = feed < 0 ? piece.length : feed + 1;
        this.#position = base + start;
        yield line;
      }
    }
  }

  close(): void {
    this.#file?.close();
    this.#file = undefined;
    this.#openFiles.delete(this);
  }

  #wholeLinesAt(offset: number): Uint8Array {
    for (let length = PIECE; ; length *= 2) {
      const bytes = this.#bytesAt(offset, length);
      if (bytes.length < length) return bytes;
      const lastFeed = bytes.lastIndexOf(LINE_FEED);
      if (lastFeed >= 0) return bytes.subarray(0, lastFeed + 1);
    }
  }

  #bytesAt(offset: number, length: number): Uint8Array {
    const file = this.#file;
    if (!file) throw new FileError("EBADF", this.path, "it has been closed");
    const bytes = new Uint8Array(Math.max(Math.min(length, this.size - offset), 0));
    let filled = 0;
    while (filled < bytes.length) {
      const piece = asking(this.path, () => file.read(offset + filled, Math.min(bytes.length - filled, PIECE)));
      if (piece.length === 0) return bytes.slice(0, filled);
      bytes.set(piece, filled);
      filled += piece.length;
    }
    return bytes;
  }

  #decode(decoder: Decoder, bytes: Uint8Array, offset: number): string {
    try {
      const text = decoder.decode(bytes);
      return offset === 0 && text.startsWith(BYTE_ORDER_MARK) ? text.slice(1) : text;
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      const remedy = 'give its encoding, such as { encoding: "windows-1252" }';
      throw new FileError("EILSEQ", this.path, `the text from byte ${offset} is not ${decoder.encoding}; ${remedy}`);
    }
  }
}

/** Bad bytes are an error, since replacing them would spoil data in silence. */
function decoderFor({ encoding = "utf-8" }: TextOptions = {}): Decoder {
  return new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
}
