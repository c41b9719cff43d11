import { each } from "../outcome.mjs";

async function all(stream) {
  const chunks = [];
  for await (const chunk of stream) chunks.push(chunk);
  return chunks;
}

const through = (chunks, ...pairs) =>
  pairs.reduce((stream, pair) => stream.pipeThrough(pair), ReadableStream.from(chunks));
const fromHex = (text) => Uint8Array.from(text.match(/../g), (pair) => Number.parseInt(pair, 16));
const GZIPPED = "1f8b0800000000000003cbc80400ac2a93d802000000";

export default [
  () =>
    all(
      through(
        [1, 2],
        new TransformStream({ transform: (n, out) => out.enqueue(n * 2), flush: (out) => out.enqueue(0) }),
      ),
    ),
  () => Promise.all(ReadableStream.from([1, 2]).tee().map(all)),
  () => all(through([1], new TransformStream({ transform: () => Promise.reject(new RangeError()) }))),
  async () => {
    const log = [];
    const sink = new WritableStream({ write: (chunk) => void log.push(chunk), close: () => void log.push("closed") });
    await ReadableStream.from(["a", "b"]).pipeTo(sink);
    return [log, sink.locked];
  },
  () => new ReadableStream().pipeTo(new WritableStream(), { signal: AbortSignal.abort() }),
  async () => {
    const log = [];
    const stream = new ReadableStream({ pull: (out) => out.enqueue(1), cancel: (why) => void log.push(why) });
    for await (const _ of stream) break;
    return [log, stream.locked];
  },
  () => {
    const reader = new ReadableStream().getReader();
    const read = reader.read();
    reader.releaseLock();
    return read;
  },
  () => {
    const writer = new WritableStream({}, new CountQueuingStrategy({ highWaterMark: 2 })).getWriter();
    writer.write(1);
    return [writer.desiredSize, writer instanceof WritableStreamDefaultWriter];
  },
  () => new Blob(["abc"]).stream().getReader({ mode: "byob" }).read(new Uint8Array(2)),
  () => all(through([Uint8Array.of(0xe2, 0x82), Uint8Array.of(0xac, 0xe2)], new TextDecoderStream())),
  () => all(through(["a\ud83d", "\ude00", "\ud83d"], new TextEncoderStream())),
  () =>
    each(["gzip", "deflate", "deflate-raw", "zip"], async (format) => {
      const pairs = [new TextEncoderStream(), new CompressionStream(format), new DecompressionStream(format)];
      return (await new Response(through(["é".repeat(50_000), "end"], ...pairs)).text()).length;
    }),
  () => new Response(through([fromHex(GZIPPED)], new DecompressionStream("gzip"))).text(),
  () =>
    each([GZIPPED.slice(0, -8), GZIPPED.slice(0, -18), "00112233", GZIPPED.replace("ac2a", "0000")], (bad) =>
      all(through([fromHex(bad)], new DecompressionStream("gzip"))).then(
        () => "taken",
        () => "refused",
      ),
    ),
];
