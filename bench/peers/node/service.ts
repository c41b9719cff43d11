// The HTTP server that the steps of `calls` and `loop` ask. It runs the entry's command, so the two share a network.
import { spawn } from "node:child_process";
import { once } from "node:events";
import http from "node:http";
import { json } from "node:stream/consumers";
import { HOST } from "./client.js";
import { job } from "./job.js";
import { answer, type Value } from "./workload.js";

const server = http.createServer({ keepAliveTimeout: 600_000 }, async (request, response) => {
  const body = JSON.stringify(answer((await json(request)) as Value));
  response.writeHead(200, { "content-type": "application/json", "content-length": body.length }).end(body);
});
await once(server.listen(job.service_port, HOST), "listening");

const [program, ...flags] = process.argv.slice(2);
const [status] = await once(spawn(program as string, flags, { stdio: "inherit" }), "exit");
process.exit(status ?? 1);
