import assert from "node:assert/strict";
import { test } from "node:test";
import { defineHandler, type ReadableFile } from "../src/index.js";
import { FakeStep } from "../src/testing.js";
import { seeded } from "./seeded.js";

const filesOf = (files: Record<string, string | Uint8Array>) => new FakeStep({ files }).context().files;
const opened = (contents: string | Uint8Array) => filesOf({ "/in/file": contents }).open("/in/file");
const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

test("a folder can be looked through", () => {
  const files = filesOf({ "/in/b.csv": "é", "/in/a/deep.txt": "", "/in/empty/": "" });
  assert.deepEqual([files.list("/in"), files.list("/in/a/../empty/")], [["a", "b.csv", "empty"], []]);
  assert.deepEqual([files.size("/in/b.csv"), files.readBytes("/in/b.csv").length], [2, 2]);
  const paths = ["/in", "/in/b.csv", "/in/c", "/in/b.csv/c", "/out"];
  assert.deepEqual(
    paths.filter((path) => files.exists(path)),
    ["/in", "/in/b.csv"],
  );
  assert.deepEqual(
    paths.filter((path) => files.isFolder(path)),
    ["/in"],
  );
});

test("a file is read in pieces, from any offset", () => {
  const file = opened("abcdefg");
  file.seek(2);
  assert.deepEqual([text(file.read(2)), file.position], ["cd", 4]);
  assert.deepEqual(Array.from(file.chunks(2), text), ["ef", "g"]);
  file.seek(99);
  assert.equal(file.read(2 ** 40).length, 0);
  assert.throws(() => file.seek(-1), /the offset is -1/);
});

test("lines lose their ends and the byte-order mark, and nothing else", () => {
  const files = filesOf({ "/in/a": "\uFEFFa\r\n\n\r\n\uFEFFb\rc\nlast", "/in/empty": "" });
  assert.deepEqual([...files.lines("/in/a")], ["a", "", "", "\uFEFFb\rc", "last"]);
  assert.deepEqual([...files.lines("/in/empty")], []);
  assert.equal(files.readText("/in/a")[0], "a");
});

test("the position after a line leads to the next, whatever their lengths", () => {
  const draw = seeded(7);
  const lines = Array.from({ length: 300 }, () => "é😀x".repeat(draw(30) === 0 ? draw(40_000) : draw(200)));
  const file = opened(lines.map((line) => line + (draw(2) ? "\n" : "\r\n")).join(""));
  const starts = [0];
  for (const line of file.lines()) assert.equal(line, lines[starts.push(file.position) - 2]);
  assert.deepEqual([starts.length, starts.at(-1)], [301, file.size]);
  file.seek(0);
  const reader = file.lines();
  for (let round = 0; round < 100; round++) {
    const index = draw(300);
    file.seek(starts[index] as number);
    assert.equal(reader.next().value, lines[index]);
  }
});

test("text in another encoding is refused until it is named", () => {
  const latin = Uint8Array.of(0x61, 0x0a, 0xe9);
  assert.throws(() => [...opened(latin).lines()], { code: "EILSEQ", message: /from byte 2 is not utf-8/ });
  assert.deepEqual([...opened(latin).lines({ encoding: "windows-1252" })], ["a", "é"]);
  const wide = Uint8Array.of(0xff, 0xfe, 0xe9, 0);
  assert.equal(opened(wide).readText({ encoding: "utf-16" }), "é");
  assert.throws(() => [...opened(wide).lines({ encoding: "utf-16" })], /use readText/);
});

test("a path that cannot be read is named, with the cause", () => {
  const files = filesOf({ "/in/a": "" });
  assert.throws(() => files.open("/in/b"), { name: "FileError", code: "ENOENT", path: "/in/b" });
  assert.throws(() => files.open("in/a"), { code: "ENOENT", message: /folders \(\/in\).*capabilities\.dirs/ });
  assert.throws(() => files.open("/in"), { code: "EISDIR" });
  assert.throws(() => files.list("/in/a"), { code: "ENOTDIR" });
  assert.throws(() => files.exists("/in/../in/a"), { code: "EPERM" });
});

test("no file outlives its run", async () => {
  let kept: ReadableFile | undefined;
  const keeps = defineHandler("keeps", {}, ({ context }) => {
    kept = context.files.open("/in/a");
  });
  await new FakeStep({ files: { "/in/a": "a" } }).run(keeps);
  assert.throws(() => kept?.read(), { code: "EBADF" });
});

test("what a run writes stays for the test to read", async () => {
  const writes = defineHandler("writes", {}, ({ context: { files } }) => {
    files.makeFolder("/out/a/b/");
    files.makeFolder("/out/a");
    files.write("/out/a/draft", "to be replaced");
    files.write("/out/a/draft", "é");
    files.append("/out/a/draft", Uint8Array.of(0x62));
    files.rename("/out/a/draft", "/out/a/final");
    files.append("/out/a/b/gone", "");
    files.delete("/out/a/b/gone");
    files.removeFolder("/out/a/b");
  });
  const step = new FakeStep({ writable: ["/out"] });
  await step.run(writes);
  const { files } = step.context();
  assert.deepEqual([files.list("/out/a"), files.readText("/out/a/final")], [["final"], "éb"]);
});

test("a change that cannot be made is named, with the cause", () => {
  const { files } = new FakeStep({ files: { "/in/a": "", "/out/d/a": "" }, writable: ["/out"] }).context();
  assert.throws(() => files.write("/in/a", ""), { code: "EROFS", message: /^cannot write.*writable = true/ });
  assert.throws(() => files.write("/out/none/a", ""), { code: "ENOENT" });
  assert.throws(() => files.write("/out/../a", ""), { code: "EPERM" });
  assert.throws(() => files.write("/out/a", {} as string), { type: "validation_error" });
  assert.throws(() => files.delete("/out/d"), { code: "EISDIR" });
  assert.throws(() => files.removeFolder("/out/d"), { code: "ENOTEMPTY" });
  assert.throws(() => files.makeFolder("/out/d/a"), { code: "EEXIST" });
  assert.throws(() => files.rename("/out/d/a", "/in/b"), { code: "EXDEV" });
});
