import { each } from "../outcome.mjs";

const get = (path, init) => fetch(`${process.env.MOCK_URL}${path}`, init);
const echoed = async (init) => {
  const { method, body, headers } = await (await get("/echo", init)).json();
  return [method, body, headers["content-type"], headers["x-a"]];
};

export default [
  () =>
    echoed({
      method: "put",
      body: "é",
      headers: [
        ["X-A", "1"],
        ["x-a", "2"],
      ],
    }),
  () => echoed({ method: "POST", body: new URLSearchParams({ a: "b c" }) }),
  () => echoed({ method: "POST", body: new Blob(["b"], { type: "a/b" }) }),
  () =>
    each(["/status/404", "/redirect", "/gzip"], async (path) => {
      const response = await get(path);
      const { status, statusText, ok, type, redirected, url } = response;
      const text = await response.clone().text();
      return [status, statusText, ok, type, redirected, new URL(url).pathname, text === (await response.text())];
    }),
  () => each(["manual", "error"], async (redirect) => (await get("/redirect", { redirect })).status),
  () => each([AbortSignal.abort(), AbortSignal.abort("why")], (signal) => get("/echo", { signal })),
  () => each(["/relative", "nonsense"], (url) => fetch(url)),
  async () => (await fetch("data:text/plain;base64,aGk=")).text(),
  async () => {
    let text = "";
    for await (const piece of (await get("/gzip")).body.pipeThrough(new TextDecoderStream())) text += piece;
    return text;
  },
  async () => {
    const response = await get("/echo");
    await response.text();
    return [response.bodyUsed, await each([() => response.json(), () => response.clone()], (use) => use())];
  },
  async () => {
    const form = new FormData();
    form.append("file", new Blob([new Uint8Array(3_000_000).fill(97)]));
    const unread = await get("/gzip");
    const copy = await new Response(form).formData();
    return [(await copy.get("file").text()).length, await unread.json()];
  },
];
