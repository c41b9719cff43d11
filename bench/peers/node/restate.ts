// Restate is a single-node server that calls back into this process over HTTP/2.
import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import http2 from "node:http2";
import { availableParallelism } from "node:os";
import * as restate from "@restatedev/restate-sdk";
import { Client, HOST } from "./client.js";
import { job, option, versionOf, writeReport } from "./job.js";
import { measure } from "./measure.js";
import { Server } from "./server.js";
import { LOOP, loop, type Value, walk } from "./workload.js";

const [nodePort, adminPort, ingressPort, handlerPort] = job.ports;
// The default of 24 partitions is slower on a small machine.
const PARTITIONS = Math.ceil(availableParallelism() / 2);
const CONFIG = `
disable-telemetry = true
disable-prometheus = true
log-filter = "warn"
default-num-partitions = ${PARTITIONS}
listen-mode = "tcp"
bind-ip = "${HOST}"
bind-port = ${nodePort}
advertised-host = "${HOST}"
[admin]
bind-address = "${HOST}:${adminPort}"
disable-web-ui = true
[ingress]
bind-address = "${HOST}:${ingressPort}"
[log-server]
rocksdb-disable-wal-fsync = false
`;

const dag = restate.workflow({
  name: "dag",
  handlers: {
    run: (context: restate.WorkflowContext, { shape, input }: { shape: string; input: Value }) =>
      shape === LOOP
        ? loop(input, ({ name, run }) => context.run(name, async () => run()))
        : walk(shape, input, (steps) =>
            restate.RestatePromise.all(steps.map(({ name, run }) => context.run(name, async () => run()))),
          ),
  },
});

const ingress = new Client(ingressPort);
const submit = (shape: string, input: Value) => ingress.post<Value>(`/dag/${randomUUID()}/run`, { shape, input });

const endpoint = http2.createServer(restate.createEndpointHandler({ services: [dag] })).listen(handlerPort, HOST);
await once(endpoint, "listening");

const packages = `${option("server")}/node_modules/@restatedev`;
const binary = `${packages}/restate-server-${process.platform}-${process.arch}/bin/restate-server`;
const version = execFileSync(binary, ["--version"], { encoding: "utf8" }).trim();
writeFileSync("restate.toml", CONFIG);
const server = new Server(binary, ["--no-logo", "--config-file", "restate.toml"]);
try {
  const admin = new Client(adminPort);
  await server.whenReady(() => admin.post("/deployments", { uri: `http://${HOST}:${handlerPort}` }));
  for (const shape of Object.keys(job.shapes)) await server.whenReady(() => submit(shape, { value: 0 }));
  writeReport({
    version: `${version}, restate-sdk ${versionOf("@restatedev/restate-sdk")}, Node ${process.versions.node}`,
    durability: "a journal entry per step; a single-node log, with fsync of RocksDB's WAL",
    rows: await measure(submit),
  });
} finally {
  await server.kill();
  endpoint.close();
}
