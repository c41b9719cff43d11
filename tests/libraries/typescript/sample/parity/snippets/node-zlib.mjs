import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { each, seeded } from "../outcome.mjs";

const TEXT = seeded(1)
  .times(3000, (_, index) => `row ${index % 700} é`)
  .join();
const PAIRS = [
  ["Gzip", "Gunzip"],
  ["Gzip", "Unzip"],
  ["Deflate", "Inflate"],
  ["DeflateRaw", "InflateRaw"],
];

const codeOf = (use) => new Promise((resolve) => resolve(use())).catch((error) => error.code);
const through = (stream, ...chunks) => buffer(Readable.from(chunks).pipe(stream));

export default [
  () =>
    each(PAIRS, async ([pack, unpack]) => {
      const packed = await through(zlib[`create${pack}`]({ level: 1 }), TEXT.slice(0, 9), TEXT.slice(9));
      const unpacked = await through(zlib[`create${unpack}`](), packed.subarray(0, 5), packed.subarray(5));
      return [packed.length < TEXT.length / 2, `${unpacked}` === TEXT];
    }),
  () => `${zlib.gunzipSync(Buffer.from("H4sIAAAAAAAAA8tIzcnJBwCGphA2BQAAAA==", "base64"))}`,
  () => [zlib.deflateSync("").toString("hex"), zlib.gzipSync("a").subarray(0, 3), zlib.crc32("hello", 1)],
  async () => `${await promisify(zlib.inflate)(await promisify(zlib.deflate)(Uint8Array.of(97), { level: 9 }))}`,
  async () => `${await through(zlib.createGunzip(), zlib.gzipSync("a"), zlib.gzipSync("b"))}`,
  async () => {
    const packed = zlib.gzipSync(TEXT);
    return Promise.all(
      [
        () => zlib.gunzipSync(packed.subarray(0, -9)),
        () => through(zlib.createGunzip(), packed.subarray(0, 99)),
        () => zlib.gunzipSync(Buffer.from("not gzip")),
        () => zlib.gunzipSync(zlib.deflateSync("a")),
        () => zlib.inflateSync(packed),
        () => zlib.gunzipSync(Buffer.alloc(0)),
        () => zlib.gunzipSync(packed, { maxOutputLength: 99 }),
        () => zlib.gunzipSync(packed.subarray(0, -8), { finishFlush: zlib.constants.Z_SYNC_FLUSH }).length,
      ].map(codeOf),
    );
  },
  async ({ brotli }) => {
    const packed = Buffer.from(brotli, "base64");
    const unpacked = await through(zlib.createBrotliDecompress(), packed.subarray(0, 3), packed.subarray(3));
    const isCutRefused = await promisify(zlib.brotliDecompress)(packed.subarray(0, -2)).then(() => false, Boolean);
    return [unpacked.length, `${unpacked.subarray(-30)}`, isCutRefused];
  },
];
