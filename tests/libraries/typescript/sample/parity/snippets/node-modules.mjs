import assert from "node:assert/strict";
import EventEmitter, { on, once } from "node:events";
import path from "node:path";
import querystring from "node:querystring";
import Stream, { PassThrough, Readable, Transform, Writable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import url from "node:url";
import util from "node:util";
import { each, seeded } from "../outcome.mjs";

const upper = () => new Transform({ transform: (chunk, _, done) => done(null, `${chunk}`.toUpperCase()) });

const VALUES = [
  null,
  "it's",
  -0,
  1n,
  [1, [2, [3, [4]]]],
  { a: undefined, "b-c": Symbol("s") },
  new Map([[1, new Set([2])]]),
  new Date(0),
  /a/g,
  Buffer.from("a"),
  Uint8Array.of(1),
  class Shop {},
  new (class Cart {
    items = Array(30).fill("apple");
  })(),
];

export default [
  () => {
    const [emitter, log] = [new EventEmitter(), []];
    emitter
      .on("a", (n) => log.push(n))
      .once("a", () => log.push("once"))
      .prependListener("a", () => log.push("first"));
    return [
      emitter.emit("a", 1),
      emitter.emit("a", 2),
      emitter.emit("b"),
      log,
      emitter.listenerCount("a"),
      emitter.eventNames(),
      emitter.removeAllListeners().listeners("a"),
      emitter.getMaxListeners(),
    ];
  },
  () => new EventEmitter().emit("error", new RangeError()),
  () => {
    function Old() {
      EventEmitter.call(this);
    }
    util.inherits(Old, EventEmitter);
    const mixed = Object.assign({}, EventEmitter.prototype);
    return [
      new Old().on("a", () => {}).emit("a"),
      new Old().emit("a"),
      mixed.on("a", () => {}).emit("a"),
      new Stream() instanceof EventEmitter,
    ];
  },
  async () => {
    const emitter = new EventEmitter();
    const [first, all] = [once(emitter, "a"), on(emitter, "a")];
    emitter.emit("a", 1, 2);
    return [
      await first,
      (await all.next()).value,
      await each([0], () => once(emitter, "a", { signal: AbortSignal.abort() })),
    ];
  },
  () =>
    new Promise((resolve) => {
      const emitter = new EventEmitter({ captureRejections: true });
      emitter
        .on("error", resolve)
        .on("a", () => Promise.reject(new RangeError()))
        .emit("a");
    }),

  () => {
    const { times, text: draw } = seeded(1);
    const any = () => draw(["/", "/", "a", "b.c", ".", "..", "\\", " "], 6);
    return times(80, () => [any(), any()]).map(([a, b]) =>
      JSON.stringify([
        a,
        b,
        path.join(a, b),
        path.normalize(a),
        path.resolve("/x", a, b),
        path.relative(`/${a}`, `/${b}`),
        path.dirname(a),
        path.basename(a, ".c"),
        path.extname(a),
        path.parse(b),
        path.isAbsolute(a),
      ]),
    );
  },
  () => [
    path.sep,
    path.posix === path,
    path.format({ dir: "/a", name: "b", ext: ".c" }),
    path.format({ name: "b", ext: "c" }),
  ],

  () => text(Readable.from(["a", "é"]).pipe(upper()).pipe(new PassThrough())),
  () =>
    Readable.from([1, 2, 3])
      .map((n) => n * 2)
      .filter((n) => n > 2)
      .toArray(),
  async () => {
    const chunks = [];
    await pipeline(
      Readable.from(["a", "b"]),
      upper(),
      new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) }),
    );
    return chunks;
  },
  () => pipeline(Readable.from(["a"]), new Writable({ write: (_, __, done) => done(new RangeError()) })),
  () => buffer(Readable.fromWeb(new Blob(["ab"]).stream())),
  () => new Response(Readable.toWeb(Readable.from([Buffer.from("ab")]))).text(),
  () => new Response(Readable.from([Buffer.from("ab")])).text(),
  async () => {
    const [{ readable, writable }, middle] = [new TransformStream(), upper()];
    const done = [
      new Blob(["ab"]).stream().pipeTo(Writable.toWeb(middle)),
      pipeline(middle, Writable.fromWeb(writable)),
    ];
    return (await Promise.all([text(readable), ...done]))[0];
  },

  () =>
    each(["http://u:p@Shop.example:80/a b?x=1&x=2#h", "/a?b", "mailto:a@b"], (given) => ({
      ...url.parse(given, true),
    })),
  () => [
    url.format({ protocol: "https", host: "a", pathname: "b", query: { c: [1, 2] } }),
    url.resolve("http://a/b/c", "../d"),
    url.fileURLToPath("file:///a%20b"),
    url.pathToFileURL("/a b#").href,
    url.domainToASCII("München.example"),
    url.domainToUnicode("xn--mnchen-3ya.example"),
    url.URL === URL,
  ],
  () => [querystring.parse("a=1&a=2&b=%C3%A9+c&d&%zz"), querystring.stringify({ a: [1, 2], b: "é &", c: null })],

  () => VALUES.map((value) => util.inspect(value)),
  () => util.inspect(new RangeError("far")).split("\n")[0],
  () => [
    util.format("%s %d %i %j %o %%", "a", "1.5", 1.5, { a: 1 }, 1, "more"),
    util.inspect({ [util.inspect.custom]: () => "own" }),
    util.stripVTControlCharacters("\x1b[31ma"),
  ],
  () =>
    [
      "isDate",
      "isRegExp",
      "isMap",
      "isTypedArray",
      "isUint8Array",
      "isPromise",
      "isNativeError",
      "isAsyncFunction",
    ].map((test) => [...VALUES, Promise.resolve(), new TypeError(), async () => {}].map(util.types[test]).join()),
  () =>
    each(
      [
        [{ a: [1] }, { a: [1] }],
        [1, "1"],
        [0, -0],
        [new Set([{}]), new Set([{}])],
        [[], {}],
        [Buffer.of(1), Uint8Array.of(1)],
        [new Date(1), new Date(2)],
      ],
      ([a, b]) => util.isDeepStrictEqual(a, b),
    ),
  () =>
    each(
      [
        (done) => done(null, 1),
        (done) => done(new RangeError()),
        Object.assign(() => {}, { [util.promisify.custom]: () => "own" }),
        1,
      ],
      (original) => util.promisify(original)(),
    ),
  () => new Promise((resolve) => util.callbackify(async (n) => n + 1)(1, (...args) => resolve(args))),
  () =>
    each(
      [
        () => assert.equal(1, "1"),
        () => assert.deepEqual([{}], [{}]),
        () => assert.deepEqual([1], [2]),
        () => assert.throws(() => {}),
        () => assert(0),
        () => assert.rejects(Promise.reject(new RangeError()), RangeError),
      ],
      (use) => use(),
    ),
];
