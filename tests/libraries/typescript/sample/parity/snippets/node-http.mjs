import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { Readable } from "node:stream";
import { buffer, json } from "node:stream/consumers";
import { each } from "../outcome.mjs";

const request = (path, options) => http.request(`${process.env.MOCK_URL}${path}`, options);
const answer = async (sent) => (await once(sent, "response"))[0];
const codeOf = (use) => new Promise((resolve) => resolve(use())).catch((error) => error.code);

/** The events of a request and its response, up to the request's `close`. */
function events(sent) {
  const seen = [];
  for (const name of ["socket", "timeout", "response", "error"]) {
    sent.on(name, (value) => seen.push(value instanceof Error ? value.code : name));
  }
  return new Promise((resolve) => sent.on("close", () => resolve(seen)));
}

export default [
  async () => {
    const headers = { "Content-Length": 4, "X-A": 1, Cookie: ["a=1", "b=2"] };
    const sent = request("/echo?a=b%20c", { method: "put", auth: "ada:é", headers }).setHeader("X-B", "2");
    Readable.from(["é", Buffer.from("ab")]).pipe(sent);
    const { method, query, body, headers: got } = await json(await answer(sent));
    return [method, query, body, got.authorization, got.cookie, got["x-a"], got["x-b"]];
  },
  () =>
    each(["/status/404", "/redirect"], async (path) => {
      const response = await answer(request(path).end());
      const { statusCode, statusMessage, headers } = response;
      return [statusCode, statusMessage, headers.location, `${await buffer(response)}`, response.complete];
    }),
  async () => {
    const { hostname, port } = new URL(process.env.MOCK_URL);
    const options = { host: hostname, port, path: "/echo", agent: new http.Agent({ keepAlive: true }) };
    return (await json(await new Promise((resolve) => http.get(options, resolve)))).method;
  },
  async () => {
    const sent = request("/echo", { method: "POST", headers: { expect: "100-continue", "content-length": 1 } });
    await once(sent, "continue");
    return (await json(await answer(sent.end("a")))).body;
  },
  () => events(request("/echo").on("response", buffer).end()),
  async () => {
    const sent = request("/stall", { timeout: 1, agent: false }).end();
    await once(sent, "timeout");
    return (await events(sent.destroy())).at(-1);
  },
  () => codeOf(() => answer(request("/stall", { signal: AbortSignal.timeout(1) }).end())),
  () =>
    Promise.all(
      [
        () => request("/echo", { headers: { "a b": 1 } }),
        () => request("/echo", { headers: { a: "1\r\nb: 2" } }),
        () => request("/echo", { headers: { a: undefined } }),
        () => request("/echo", { path: "/a b" }),
        () => https.get(process.env.MOCK_URL),
      ].map(codeOf),
    ),
];
