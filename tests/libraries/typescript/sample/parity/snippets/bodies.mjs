import { each } from "../outcome.mjs";

const SITE = "http://shop.example/a";
const bytes = (text) => new TextEncoder().encode(text);
const post = (body, init) => new Request(SITE, { method: "POST", body, duplex: "half", ...init });
const fields = (object, names) => names.split(" ").map((name) => object[name]);
const described = (form) =>
  each(form, async ([name, value]) => [name, value.text ? [value.name, value.type, await value.text()] : value]);

function filledForm() {
  const form = new FormData();
  form.append('a"é\n', "one\ntwo");
  form.append("n", 1);
  form.append("file", new Blob(["x,é"], { type: "text/csv" }), "é.csv");
  form.append("n", new Blob([]));
  return form;
}

const BODIES = [
  () => null,
  () => "",
  () => "é\ud800",
  () => 7,
  () => ({}),
  () => bytes("abcd").subarray(1, 3),
  () => new DataView(bytes("abcd").buffer, 2),
  () => bytes("ab").buffer,
  () => new Blob(["b"], { type: "A/b" }),
  () => new URLSearchParams({ a: "b c&" }),
  () => new Blob(["streamed"]).stream(),
];

export default [
  () =>
    new Headers([
      ["B", " 1 "],
      ["a", "2"],
      ["b", "3"],
      ["Set-Cookie", "x"],
      ["set-cookie", "y"],
    ]),
  () => {
    const headers = new Headers(new Headers({ a: 1, b: undefined, c: ["x", "y"] }));
    headers.set("A", "é");
    headers.delete("B");
    headers.append("set-cookie", "a=1");
    return [
      headers.get("a"),
      headers.get("z"),
      headers.has("C"),
      [...headers.keys()],
      [...headers.values()],
      headers.getSetCookie(),
    ];
  },
  () =>
    each(
      [
        { "a b": "1" },
        { a: "1\n2" },
        { a: "€" },
        { "": "1" },
        [["a"]],
        [["a", "b", "c"]],
        null,
        "a",
        new Map([["a", "b"]]),
      ],
      (init) => new Headers(init),
    ),

  () =>
    fields(
      new Request("http://SHOP.example/a b#c"),
      "url method body bodyUsed redirect cache credentials mode keepalive integrity referrer duplex",
    ),
  () => each(["post", "patch", "a b", "TRACE"], (method) => new Request(SITE, { method }).method),
  () =>
    each(
      [["/a"], ["http://u:p@shop.example"], [SITE, { body: "a" }], [SITE, { redirect: "no" }]],
      (args) => new Request(...args).url,
    ),
  () => each(BODIES, async (body) => [post(body()).headers, await post(body()).text()]),
  async () => {
    const controller = new AbortController();
    const first = post("a", { headers: { x: "1" }, redirect: "manual", signal: controller.signal });
    const [copy, second] = [first.clone(), new Request(first, { method: "PUT" })];
    controller.abort();
    return [
      first.bodyUsed,
      await copy.text(),
      await second.text(),
      fields(second, "method redirect headers"),
      second.signal.aborted,
    ];
  },

  () => each(BODIES, async (body) => [new Response(body()).headers, await new Response(body()).arrayBuffer()]),
  () =>
    each(
      [
        new Response(),
        Response.error(),
        Response.redirect(SITE, 301),
        Response.json({ a: 1 }, { status: 404, statusText: "No" }),
      ],
      (response) => fields(response, "status statusText ok type url redirected headers"),
    ),
  () =>
    each(
      [{ status: 199 }, { status: 600 }, { status: 204 }, { statusText: "a\n" }],
      (init) => new Response("a", init).status,
    ),
  () =>
    each([() => Response.json(undefined), () => Response.redirect(SITE, 200), () => new Response("{").json()], (make) =>
      make(),
    ),
  () => new Response(Uint8Array.of(0x63, 0x61, 0x66, 0xe9, 0x20, 0x6f, 0x6b)).text(),
  () => new Response(bytes('\ufeff{"a":1}')).json(),
  () =>
    each(BODIES, async (body) => {
      const response = new Response(body());
      const copy = response.clone();
      return [
        await response.text(),
        response.bodyUsed,
        await copy.text(),
        await each([() => response.text(), () => response.clone().status], (use) => use()),
      ];
    }),
  async () => {
    const response = new Response("abc");
    const reader = response.body.getReader();
    return [response.bodyUsed, await reader.read(), response.bodyUsed, await each([0], () => response.text())];
  },
  () => new Response(ReadableStream.from(["text"])).text(),
  () => new Response(new ReadableStream({ pull: (controller) => controller.error(new RangeError()) })).text(),
  async () =>
    fields(await new Response("ab", { headers: { "content-type": "Text/Plain; charset=UTF-8" } }).blob(), "size type"),

  async () => {
    const blob = new Blob(["a", bytes("é"), new Blob(["c"]), 1, bytes("d").buffer], { type: "Text/X" });
    return [
      blob.size,
      blob.type,
      `${blob}`,
      await blob.text(),
      await blob.slice(-3, -1).text(),
      blob.slice(1, 2, "a/b").type,
      await blob.slice(9).arrayBuffer(),
    ];
  },
  () => each([[], ["a"], [["a"], { type: "é" }]], (args) => fields(new Blob(...args), "size type")),
  () => [
    ...fields(new File(["a"], "a/b", { lastModified: 5 }), "name size type lastModified"),
    new File([], "a") instanceof Blob,
  ],

  () => described(filledForm()),
  async () => described(await new Response(filledForm()).formData()),
  async () => described(await new Response(new URLSearchParams("a=1&a=%C3%A9+b")).formData()),
  async () => {
    const request = post(filledForm());
    const boundary = request.headers.get("content-type").split("boundary=")[1];
    return (await request.text()).replaceAll(boundary, "B").trimEnd();
  },
  () => {
    const form = filledForm();
    form.set("n", "only");
    form.delete("file");
    return [[...form.keys()], form.getAll("n"), form.get("none"), form.has("file")];
  },
  () =>
    each(["text/plain", "multipart/form-data; boundary=x"], (type) =>
      new Response("a", { headers: { "content-type": type } }).formData(),
    ),
];
