import { Buffer as Imported, isUtf8 } from "node:buffer";
import { StringDecoder } from "node:string_decoder";
import { each, seeded } from "../outcome.mjs";

const ENCODINGS = ["utf8", "UTF-8", "hex", "base64", "base64url", "latin1", "ascii", "utf16le"];

export default [
  () => [
    Imported === Buffer,
    Buffer.from("a") instanceof Uint8Array,
    Buffer.isBuffer(Buffer.from("ab").subarray(1)),
    Buffer.isBuffer(new Uint8Array()),
    Buffer.isEncoding("base64url"),
  ],
  ...ENCODINGS.map((encoding, seed) => () => {
    const { times, below, text } = seeded(seed + 1);
    const decoded = times(30, () =>
      Buffer.from(times(below(9), () => below(256))).toString(encoding, below(3), below(12)),
    );
    return [encoding, ...decoded, ...times(30, () => Buffer.from(text([..."aF09+/-_ é\n"], 9), encoding))];
  }),
  () =>
    each(["aGk=", "aGk", "aGk=aGk=", "_-8"], (text) => [
      Buffer.from(text, "base64"),
      Buffer.byteLength(text, "base64url") >= 2,
    ]),
  () =>
    each(
      [
        [[1, 257]],
        [{ type: "Buffer", data: [1] }],
        [Uint16Array.of(1, 258)],
        [new ArrayBuffer(4), 1, 2],
        ["\ufeffa\ud800"],
        [1],
        [null],
        ["a", "none"],
      ],
      (args) => Buffer.from(...args),
    ),
  () => [
    Buffer.from("\ufeffa").toString(),
    Buffer.alloc(5, "ab"),
    Buffer.alloc(3, "_-8", "base64url"),
    Buffer.concat([Buffer.from("a"), Uint8Array.of(2)], 3),
    Buffer.byteLength("é😀"),
    JSON.stringify(Buffer.of(1)),
  ],
  () => {
    const buffer = Buffer.alloc(24);
    const ends = [
      buffer.writeUInt16BE(258),
      buffer.writeInt32LE(-2, 2),
      buffer.writeBigUint64BE(2n ** 60n, 6),
      buffer.writeDoubleLE(0.1, 14),
      buffer.write("é€", 21),
    ];
    return [ends, buffer, buffer.readUIntBE(0, 3), buffer.readBigInt64LE(6), buffer.readFloatBE(14), buffer.swap16()];
  },
  () => {
    const buffer = Buffer.from("abcabc");
    buffer.slice(0, 1).fill("z");
    return [
      buffer.indexOf("bc"),
      buffer.lastIndexOf(99),
      buffer.includes("x"),
      buffer.compare(Buffer.from("zc")),
      buffer.equals(Buffer.from("zbcabc")),
      buffer.copy(buffer, 3, 0, 2),
      `${buffer}`,
    ];
  },
  () =>
    each(
      [
        () => Buffer.alloc(-1),
        () => Buffer.alloc(1).readUInt16BE(),
        () => Buffer.alloc(1).writeUInt8(256),
        () => Buffer.alloc(1).toString("none"),
      ],
      (use) => use(),
    ),
  () => [isUtf8(Uint8Array.of(0xc3)), isUtf8(Buffer.from("é"))],
  () =>
    each(["utf8", "base64", "base64url", "utf16le"], (encoding) => {
      const decoder = new StringDecoder(encoding);
      return [decoder.write(Buffer.of(0xe2, 0x82)), decoder.write(Buffer.of(0xac, 0xff)), decoder.end()];
    }),
];
