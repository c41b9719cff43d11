// As much of the WebAssembly binary format as it takes to rearrange a module or a component.

/** @typedef {{ id: number, body: Buffer }} Section */
/** @typedef {{ name: string, kind: number, index: number }} Export */

export const SECTION = {
  custom: 0,
  type: 1,
  import: 2,
  memory: 5,
  global: 6,
  export: 7,
  code: 10,
  data: 11,
  dataCount: 12,
};
export const KIND = { function: 0, global: 3 };
export const OPCODE = {
  loop: 0x03,
  if: 0x04,
  end: 0x0b,
  brIf: 0x0d,
  return: 0x0f,
  call: 0x10,
  localGet: 0x20,
  globalGet: 0x23,
  i32Const: 0x41,
  i32Eqz: 0x45,
};
const PREAMBLE_SIZE = 8;

export class Reader {
  /** @param {Buffer} buffer */
  constructor(buffer) {
    this.buffer = buffer;
    this.offset = 0;
  }

  byte() {
    return this.buffer.readUInt8(this.offset++);
  }

  unsigned() {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  /** Bytes that follow their count. */
  sized() {
    const size = this.unsigned();
    this.offset += size;
    return this.buffer.subarray(this.offset - size, this.offset);
  }

  name() {
    return this.sized().toString();
  }

  /**
   * @template T
   * @param {(reader: Reader, index: number) => T} readItem
   */
  vector(readItem) {
    return Array.from({ length: this.unsigned() }, (_, index) => readItem(this, index));
  }
}

/** @param {...(Uint8Array | number)} parts Runs of bytes, and single ones. */
export function bytes(...parts) {
  return Buffer.concat(parts.map((part) => (typeof part === "number" ? Buffer.of(part) : part)));
}

/**
 * @param {number} value
 * @returns {Buffer}
 */
export function unsigned(value) {
  return value < 128 ? bytes(value) : bytes((value & 127) | 128, unsigned(value >>> 7));
}

/**
 * @param {number} value
 * @returns {Buffer}
 */
function signed(value) {
  return value >= -64 && value < 64 ? bytes(value & 127) : bytes((value & 127) | 128, signed(value >> 7));
}

/** @param {number} value */
export function constantExpression(value) {
  return bytes(OPCODE.i32Const, signed(value), OPCODE.end);
}

/** @param {Uint8Array | string} content */
export function sized(content) {
  const body = typeof content === "string" ? Buffer.from(content) : content;
  return bytes(unsigned(body.length), body);
}

/** @param {Uint8Array[]} items */
export function vector(items) {
  return Buffer.concat([unsigned(items.length), ...items]);
}

/**
 * @param {string} name
 * @param {Uint8Array} content
 */
export function customSection(name, content) {
  return bytes(SECTION.custom, sized(bytes(sized(name), content)));
}

/** A module or a component, as a list of sections. */
export class Binary {
  /** @param {Buffer} buffer */
  constructor(buffer) {
    this.preamble = buffer.subarray(0, PREAMBLE_SIZE);
    /** @type {Section[]} */
    this.sections = [];
    const reader = new Reader(buffer.subarray(PREAMBLE_SIZE));
    while (reader.offset < reader.buffer.length) this.sections.push({ id: reader.byte(), body: reader.sized() });
  }

  /** @param {number} id */
  section(id) {
    const section = this.sections.find((candidate) => candidate.id === id);
    if (!section) throw new Error(`the WebAssembly binary has no section ${id}`);
    return section;
  }

  /**
   * @template T
   * @param {number} id
   * @param {(reader: Reader, index: number) => T} readItem
   */
  items(id, readItem) {
    return new Reader(this.section(id).body).vector(readItem);
  }

  /** @returns {Export[]} */
  get exports() {
    return this.items(SECTION.export, (item) => ({ name: item.name(), kind: item.byte(), index: item.unsigned() }));
  }

  set exports(exports) {
    const encoded = exports.map(({ name, kind, index }) => bytes(sized(name), kind, unsigned(index)));
    this.section(SECTION.export).body = vector(encoded);
  }

  encode() {
    return bytes(this.preamble, ...this.sections.flatMap(({ id, body }) => [id, unsigned(body.length), body]));
  }
}
