/** Node's own streams, as the `readable-stream` package has them, and the bridges to web streams that it leaves out. */

import Stream from "readable-stream/lib/stream.js";
import type { Unchecked } from "../../../../../sdk/typescript/src/json.js";

type Done = (error?: unknown) => void;

const { Duplex, Readable, Writable, promises } = Stream;

/** Not as a promise's reaction, where an exception of the callback's would be lost. */
function settle(promise: Promise<unknown>, done: Done): void {
  promise.then(
    () => queueMicrotask(done),
    (error) => queueMicrotask(() => done(error)),
  );
}

Object.assign(Readable, {
  fromWeb: (stream: ReadableStream, options?: object) => Readable.from(stream, { objectMode: false, ...options }),
  toWeb: (stream: Unchecked) => Reflect.get(ReadableStream, "from")(stream),
});

Object.assign(Writable, {
  fromWeb(stream: WritableStream, options?: object) {
    const writer = stream.getWriter();
    return new Writable({
      ...options,
      write: (chunk: unknown, _: string, done: Done) => settle(writer.write(chunk), done),
      final: (done: Done) => settle(writer.close(), done),
      destroy: (error: unknown, done: Done) => (error ? settle(writer.abort(error), () => done(error)) : done()),
    });
  },
  toWeb: (stream: Unchecked) =>
    new WritableStream({
      start: (controller) => void stream.on("error", (error: unknown) => controller.error(error)),
      write: (chunk) =>
        new Promise((resolve, reject) => stream.write(chunk, (error: unknown) => (error ? reject(error) : resolve()))),
      close: () => promises.finished(stream.end(), { readable: false }),
      abort: (reason) => void stream.destroy(reason),
    }),
});

Object.assign(Duplex, {
  fromWeb: ({ readable, writable }: GenericTransformStream, options?: object) =>
    Duplex.from({ readable: Readable.fromWeb(readable, options), writable: Writable.fromWeb(writable, options) }),
  toWeb: (stream: Unchecked) => ({ readable: Readable.toWeb(stream), writable: Writable.toWeb(stream) }),
});

export default Stream;
