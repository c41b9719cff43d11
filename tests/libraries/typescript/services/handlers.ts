import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { createOpenAI } from "@ai-sdk/openai";
import Anthropic from "@anthropic-ai/sdk";
import { GetObjectCommand, NoSuchKey, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { Octokit } from "@octokit/rest";
import { generateText, streamText } from "ai";
import axios from "axios";
import nodeFetch from "node-fetch";
import OpenAI from "openai";
import { defineHandler } from "stepwell";
import Stripe from "stripe";

const { env } = process;
const messages = [{ role: "user" as const, content: "good morning" }];
const WORDS = ["You ", "said: ", "good ", "morning"];

defineHandler("openai", {}, async () => {
  const { completions } = new OpenAI().chat;
  const reply = await completions.create({ model: "small", messages });
  assert.equal(reply.choices[0].message.content, WORDS.join(""));
  const pieces = [];
  for await (const chunk of await completions.create({ model: "small", messages, stream: true })) {
    pieces.push(chunk.choices[0].delta.content);
  }
  assert.deepEqual(pieces, [...WORDS, undefined]);
  await assert.rejects(
    new OpenAI({ apiKey: "wrong" }).chat.completions.create({ model: "small", messages }),
    OpenAI.AuthenticationError,
  );
});

defineHandler("@anthropic-ai/sdk", {}, async () => {
  const [client, request] = [new Anthropic(), { model: "small", max_tokens: 64, messages }];
  assert.deepEqual((await client.messages.create(request)).content, [{ type: "text", text: WORDS.join("") }]);
  const pieces: string[] = [];
  const stream = client.messages.stream(request).on("text", (text) => pieces.push(text));
  assert.equal((await stream.finalMessage()).stop_reason, "end_turn");
  assert.deepEqual(pieces, WORDS);
});

defineHandler("ai", {}, async () => {
  const model = createOpenAI().chat("small");
  assert.equal((await generateText({ model, messages })).text, WORDS.join(""));
  const pieces = [];
  for await (const piece of streamText({ model, messages }).textStream) pieces.push(piece);
  assert.deepEqual(pieces, WORDS);
});

defineHandler("stripe", {}, async () => {
  const { hostname, port } = new URL(env.MOCK_URL);
  const stripe = new Stripe(env.API_KEY, { host: hostname, port, protocol: "http" });
  const { id, email } = await stripe.customers.create({ email: "ada@shop.example" });
  assert.deepEqual([id, email], ["cus_1", "ada@shop.example"]);
  await assert.rejects(stripe.paymentIntents.create({ amount: 500, currency: "eur" }), {
    type: "StripeCardError",
    code: "card_declined",
  });

  const [payload, time] = ['{"id": "evt_1", "object": "event"}', Math.floor(Date.now() / 1000)];
  const header = `t=${time},v1=${createHmac("sha256", "whsec_1").update(`${time}.${payload}`).digest("hex")}`;
  assert.equal(stripe.webhooks.constructEvent(payload, header, "whsec_1").id, "evt_1");
  assert.equal((await stripe.webhooks.constructEventAsync(payload, header, "whsec_1")).id, "evt_1");
  await assert.rejects(stripe.webhooks.constructEventAsync(payload, header, "whsec_2"), {
    type: "StripeSignatureVerificationError",
  });
});

defineHandler("@aws-sdk/client-s3", {}, async () => {
  const s3 = new S3Client({ endpoint: env.MOCK_URL, forcePathStyle: true });
  const object = { Bucket: "bucket", Key: "typescript/é 1.txt" };
  const { ETag } = await s3.send(new PutObjectCommand({ ...object, Body: Buffer.from("hello") }));
  assert.equal(ETag, '"5d41402abc4b2a76b9719d911017c592"');
  assert.equal(await (await s3.send(new GetObjectCommand(object))).Body?.transformToString(), "hello");
  const missing = await s3.send(new GetObjectCommand({ ...object, Key: "none" })).catch((error) => error);
  assert.ok(missing instanceof NoSuchKey, missing);
  assert.equal(missing.message, "The specified key does not exist.");
});

defineHandler("@octokit/rest", {}, async () => {
  const octokit = new Octokit({ auth: env.API_KEY, baseUrl: `${env.MOCK_URL}/github` });
  const repository = { owner: "shop", repo: "orders" };
  assert.deepEqual((await octokit.rest.issues.create({ ...repository, title: "Late" })).data, {
    number: 3,
    title: "Late",
  });
  assert.deepEqual(await octokit.paginate(octokit.rest.issues.listForRepo, repository), [{ number: 1 }, { number: 2 }]);
});

defineHandler("axios", {}, async () => {
  const client = axios.create({
    baseURL: env.MOCK_URL,
    timeout: 10_000,
    headers: { Authorization: `Bearer ${env.API_KEY}` },
  });
  const { data } = await client.post("/echo", { order: 7 }, { params: { page: 2 } });
  assert.deepEqual([data.body, data.query, data.has_key], ['{"order":7}', { page: "2" }, true]);
  assert.equal((await client.post("/echo", new URLSearchParams({ a: "b c" }))).data.body, "a=b+c");
  assert.match((await client.postForm("/echo", { file: new Blob(["x"]) })).data.body, /name="file"; filename="blob"/);
  assert.deepEqual((await client.get("/gzip")).data, { compressed: true });
  await assert.rejects(client.get("/status/404"), { code: "ERR_BAD_REQUEST", status: 404 });
});

defineHandler("node-fetch", {}, async () => {
  const headers = { Authorization: `Bearer ${env.API_KEY}` };
  const echo = await (await nodeFetch(`${env.MOCK_URL}/echo`, { method: "POST", headers, body: "é" })).json();
  assert.deepEqual([echo.body, echo.has_key], ["é", true]);
  assert.deepEqual(await (await nodeFetch(`${env.MOCK_URL}/gzip`)).json(), { compressed: true });
  assert.equal((await nodeFetch(`${env.MOCK_URL}/redirect`)).url, `${env.MOCK_URL}/echo`);
  await assert.rejects(nodeFetch(`${env.MOCK_URL}/stall`, { signal: AbortSignal.timeout(1) }), { name: "AbortError" });
});
