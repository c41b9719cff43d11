import { defineHandler } from "stepwell";
import * as v from "valibot";

const Excerpt = v.object({ path: v.string(), offset: v.number(), length: v.number() });

defineHandler("read_file", { inputs: Excerpt }, ({ path, offset, length, context }) => {
  const file = context.files.open(path);
  file.seek(offset);
  return {
    text: new TextDecoder().decode(file.read(length)),
    size: file.size,
    siblings: context.files.list(path.slice(0, path.lastIndexOf("/"))),
  };
});

defineHandler("write_file", { inputs: { path: "path" } }, ({ path }) => {
  throw new Error(`cannot write \`${path}\`: the SDK only reads files`);
});
