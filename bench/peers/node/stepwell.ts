// Stepwell is one node with default settings, which runs the steps in its own sandbox or leaves them to one worker.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Client, HOST } from "./client.js";
import { job, lookUp, option, writeReport } from "./job.js";
import { drive, measure } from "./measure.js";
import { Server } from "./server.js";
import { CALLS, LOOP, stepsOf, type Value, WITH_SERVICE } from "./workload.js";

const NAMESPACE = "peers";
const QUEUE = "steps";
// Half of the tasks in flight, so that some threads have work while others wait for the node.
const WORKER_CONCURRENCY = 32;
const onWorker = option("variant") === "worker";
const [port] = job.ports;
const url = `http://${HOST}:${port}`;
const shapes = Object.keys(job.shapes);

const service = `http://${HOST}:${job.service_port}`;
// A step that may reach anything is committed before its dependents start, whether or not it does.
const capable = { capabilities: { http: [service] } };
const VARIANTS = {
  pure: {},
  worker: {},
  reuse: { isolation: "reuse" },
  capability: capable,
  policies: { ...capable, deadline: "1h", on_failure: "fail", concurrency: { limit: 10_000 } },
};

function stepwell(...flags: string[]): string {
  return execFileSync(option("binary"), flags, { encoding: "utf8" }).trim();
}

function templateSteps(shape: string) {
  if (shape === LOOP) {
    const initialization = { names: stepsOf(shape).map(([name]) => name), service };
    return [{ name: LOOP, durable: true, handler: { callable: "ask_each", initialization } }];
  }
  return stepsOf(shape).map(([name, parents]) => ({
    name,
    handler: {
      callable: shape === CALLS ? "ask" : "mix",
      initialization: { parents, ...(shape === CALLS && { service }) },
    },
    dependencies: parents.filter((parent) => parent !== "input"),
    ...(onWorker && { worker: QUEUE }),
  }));
}

function register(shape: string): void {
  const steps = templateSteps(shape);
  const needsGrant = WITH_SERVICE.includes(shape) && !onWorker;
  const keys = { ...lookUp<object>(VARIANTS, option("variant")), ...(needsGrant && capable) };
  const template = { namespace_name: NAMESPACE, name: shape, version: "1.0.0", ...keys, steps };
  writeFileSync("template.yaml", JSON.stringify(template));
  stepwell("template", "register", "template.yaml", ...(onWorker ? [] : ["--component", "peers"]), "--server", url);
}

function startWorker(): Server {
  const command = ["-B", "-m", "stepwell.worker", `${NAMESPACE}/${QUEUE}`, option("handlers")];
  const flags = ["--url", url, "--concurrency", String(WORKER_CONCURRENCY)];
  return new Server(option("python"), [...command, ...flags], { PYTHONPATH: option("sdk") });
}

const client = new Client(port);
const lastSteps = Object.fromEntries(shapes.map((shape) => [shape, templateSteps(shape).at(-1)?.name as string]));

async function submit(shape: string, context: Value): Promise<Value | undefined> {
  type Task = { status: string; result: Record<string, Value> };
  const task = await client.post<Task>("/v1/tasks?wait=60", { namespace: NAMESPACE, name: shape, context });
  if (task.status !== "complete") throw new Error(`${shape}: a task is not complete: ${JSON.stringify(task)}`);
  return task.result[lookUp(lastSteps, shape)];
}

writeFileSync("server.toml", `[grants.${NAMESPACE}]\nhttp = ["${service}"]\nprivate_addresses = true\n`);
const flags = [
  "serve",
  "--config",
  "server.toml",
  "--listen",
  `${HOST}:${port}`,
  "--database-url",
  option("postgres_url"),
];
const server = new Server(option("binary"), flags);
const processes = [server];
const megabytes: Server["megabytes"] = (field) => processes.reduce((sum, each) => sum + each.megabytes(field), 0);
try {
  await server.whenReady(async () => {
    const health = await fetch(`${url}/health/ready`);
    if (!health.ok) throw new Error(`the node is not ready: ${await health.text()}`);
  });
  if (onWorker) processes.push(startWorker());
  else stepwell("component", "upload", option("component"), "--name", "peers", "--server", url);
  // A node that has never loaded the component would idle in less memory than any that is in use.
  for (const shape of shapes) {
    register(shape);
    await drive(submit, shape, { in_flight: 1, tasks: 1, seconds: 60 });
  }
  await sleep(1000);
  const idle = { idle_mb: megabytes("VmRSS"), idle_pss_mb: megabytes("Pss") };
  const rows = await measure(submit);
  // Reading `Pss` walks the page tables, so it is not sampled under load.
  const memory = { ...idle, peak_mb: megabytes("VmHWM"), end_pss_mb: megabytes("Pss") };
  writeReport({
    version: stepwell("--version"),
    durability:
      "a step with a capability or a worker is committed to PostgreSQL before its dependents start; others may share a commit",
    rows,
    memory,
  });
} finally {
  await Promise.all(processes.map((each) => each.kill()));
}
