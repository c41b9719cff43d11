/** `multipart/form-data`, by RFC 7578. */

import { type Bytes, concat, utf8 } from "../bytes.js";
import { contentsOf, File } from "./blob.js";
import { FormData } from "./form-data.js";

const LINE_BREAK = /\r\n|\r|\n/g;

export function encodeMultipart(form: FormData): [bytes: Bytes, type: string] {
  const boundary = `----formdata-${Math.random().toString(36).slice(2).padEnd(12, "0")}`;
  const quoted = (name: string) => `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts = [...form].flatMap(([name, value]) => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name.replace(LINE_BREAK, "\r\n"))}`;
    if (typeof value === "string") return [utf8(`${head}\r\n\r\n${value.replace(LINE_BREAK, "\r\n")}\r\n`)];
    const type = value.type || "application/octet-stream";
    return [
      utf8(`${head}; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`),
      contentsOf(value),
      utf8("\r\n"),
    ];
  });
  return [concat([...parts, utf8(`--${boundary}--\r\n`)]), `multipart/form-data; boundary=${boundary}`];
}

export function decodeMultipart(bytes: Bytes, type: string): FormData {
  const [, quoted, bare] = /;\s*boundary=(?:"([^"]+)"|([^;\s]+))/i.exec(type) ?? [];
  // This decoder gives one character for each byte, so places in the text are places in the bytes.
  const text = `\r\n${new TextDecoder("latin1").decode(bytes)}`;
  const delimiter = `\r\n--${quoted ?? bare}`;
  const form = new FormData();
  for (let start = text.indexOf(delimiter); !text.startsWith("--", start + delimiter.length); ) {
    const headEnd = text.indexOf("\r\n\r\n", start + delimiter.length);
    const end = text.indexOf(delimiter, headEnd);
    if (start < 0 || headEnd < 0 || end < 0) throw new TypeError("Failed to parse body as FormData.");
    const head = new TextDecoder().decode(bytes.subarray(start + delimiter.length - 2, headEnd - 2));
    addPart(form, head, bytes.subarray(headEnd + 2, end - 2));
    start = end;
  }
  return form;
}

function addPart(form: FormData, head: string, contents: Bytes): void {
  const parameter = (name: string) => {
    const [, quoted, bare] = new RegExp(`;\\s*${name}=(?:"([^"]*)"|([^;\\s]+))`, "i").exec(head) ?? [];
    return (quoted ?? bare)?.replace(/%(?:22|0D|0A)/gi, decodeURIComponent);
  };
  const [name, filename] = [parameter("name"), parameter("filename")];
  if (name === undefined) throw new TypeError("Failed to parse body as FormData.");
  const type = /^content-type:\s*(.*)$/im.exec(head)?.[1] ?? "text/plain";
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  form.append(name, filename === undefined ? decoder.decode(contents) : new File([contents], filename, { type }));
}
