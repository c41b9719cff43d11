import { each } from "../outcome.mjs";

class Point {
  x = 1;
  get y() {
    return 2;
  }
}

export default [
  () =>
    structuredClone({
      date: new Date(5),
      pattern: /a/gi,
      map: new Map([[{ a: 1 }, new Set([2n])]]),
      list: [undefined, -0, Number.NaN],
      bytes: Uint16Array.of(1, 2),
    }),
  () => [
    structuredClone(new Point()) instanceof Point,
    structuredClone(new Point()),
    typeof structuredClone(Object("a")),
  ],
  () => {
    const loop = { shared: [] };
    const copy = structuredClone(Object.assign(loop, { loop, again: loop.shared }));
    return [copy.loop === copy, copy.again === copy.shared, copy.shared === loop.shared];
  },
  () => {
    const copy = structuredClone(new RangeError("far", { cause: 1 }));
    return [copy instanceof RangeError, copy.message];
  },
  () => each([() => 1, Symbol(), new WeakMap(), Promise.resolve(), { a: [() => 1] }], structuredClone),
  () => {
    const { buffer } = Uint8Array.of(1, 2);
    return [structuredClone(buffer, { transfer: [buffer] }), buffer.byteLength];
  },
  () => {
    const { buffer } = Uint8Array.of(1, 2, 3);
    const [first, second] = structuredClone([new Uint8Array(buffer, 1), new DataView(buffer)]);
    return [first, first.buffer === second.buffer];
  },
  async () => {
    const { blob } = structuredClone({ blob: new Blob(["a"], { type: "a/b" }) });
    return [blob.type, await blob.text()];
  },
  async () => {
    const key = await crypto.subtle.importKey("raw", new Uint8Array(16), "AES-GCM", true, ["encrypt"]);
    return crypto.subtle.exportKey("raw", structuredClone(key));
  },
  () => structuredClone(Buffer.from("a")),
  () => structuredClone(/\p{Lu}/u).test("É"),
];
