import { asBuffer } from "./buffer.js";

type Source = AsyncIterable<BlobPart>;

async function blob(source: Source): Promise<Blob> {
  const parts = [];
  for await (const part of source) parts.push(part);
  return new Blob(parts);
}

const text = async (source: Source) => (await blob(source)).text();

export default {
  blob,
  text,
  arrayBuffer: async (source: Source) => (await blob(source)).arrayBuffer(),
  buffer: async (source: Source) => asBuffer(await (await blob(source)).bytes()),
  json: async (source: Source) => JSON.parse(await text(source)),
};
