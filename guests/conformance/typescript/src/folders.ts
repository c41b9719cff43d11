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

defineHandler("write_file", { inputs: { path: "path" } }, ({ path, context }) => context.files.write(path, "changed"));

defineHandler("use_folder", { inputs: { folder: "folder" } }, ({ folder, context: { files } }) => {
  files.makeFolder(`${folder}/sub`);
  files.write(`${folder}/sub/a.txt`, "é");
  files.append(`${folder}/sub/a.txt`, "b");
  files.rename(`${folder}/sub/a.txt`, `${folder}/sub/b.txt`);
  files.write(`${folder}/gone`, "soon");
  files.delete(`${folder}/gone`);
  return { text: files.readText(`${folder}/sub/b.txt`), names: files.list(`${folder}/sub`) };
});

defineHandler("fill_folder", { inputs: { path: "path", megabytes: "megabytes" } }, ({ path, megabytes, context }) => {
  const megabyte = new Uint8Array(2 ** 20);
  context.files.write(path, "");
  for (let written = 0; written < megabytes; written++) context.files.append(path, megabyte);
});
