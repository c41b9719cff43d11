import { defineHandler } from "stepwell";

/** Gives the bodies in the order that they ended. */
defineHandler("overlap", { inputs: { urls: "urls" } }, async ({ urls }) => {
  const bodies: string[] = [];
  await Promise.all(urls.map(async (url: string) => bodies.push(await (await fetch(url)).text())));
  return bodies;
});

/** Asks for `next` once the first piece of the body has come. */
defineHandler("read_stream", { inputs: { url: "url", next: "then" } }, async ({ url, next, context }) => {
  const response = await fetch(url, { headers: { Authorization: `Bearer ${context.secret("pay_key")}` } });
  const copy = response.clone();
  const first = new TextDecoder().decode((await response.body?.getReader().read())?.value);
  await fetch(next);
  let whole = "";
  for await (const piece of copy.body as unknown as AsyncIterable<Uint8Array>) whole += new TextDecoder().decode(piece);
  return { first, rest: whole.slice(first.length) };
});

/** Waits a moment for `url`, and asks for `next` if that times out. */
defineHandler("give_up", { inputs: { url: "url", next: "then" } }, async ({ url, next }) => {
  const response = await fetch(url, { signal: AbortSignal.timeout(200) }).catch((error: Error) => {
    if (error.name !== "TimeoutError") throw error;
    return fetch(next);
  });
  return response.text();
});
