#!/usr/bin/env node

import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { recordDefinitions } from "../definitions.js";
import { Registry } from "../registry.js";
import { checkOptions } from "./options.js";
import { QueueWorker, type Settings } from "./worker.js";

const USAGE = `usage: stepwell-worker NAMESPACE/QUEUE FILE... [OPTIONS]

Runs the handlers that the files define, for the steps that have \`worker: QUEUE\`.

  --concurrency N    How many steps run at once [default: 10]
  --drain-seconds N  How long they may go on after SIGTERM or SIGINT [default: 30]
  --name NAME        What lists and the audit show [default: HOST:PID]
  --url URL          The server [default: $STEPWELL_URL, or http://127.0.0.1:8080]

The key is $STEPWELL_API_KEY, or the token $STEPWELL_TOKEN.`;

function readArguments(): { files: string[]; settings: Settings } {
  const text = { type: "string" } as const;
  const help = { type: "boolean", short: "h" } as const;
  const options = { concurrency: text, "drain-seconds": text, name: text, url: text, help };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  if (values.help) {
    console.log(USAGE);
    process.exit(0);
  }
  const [queue = "", ...files] = positionals;
  if (files.length === 0) throw new TypeError("give a queue and at least one file of handlers");
  const number = (given: string | undefined) => (given === undefined ? undefined : Number(given.trim() || Number.NaN));
  const { name, url } = values;
  const concurrency = number(values.concurrency);
  const settings = { queue, name, url, concurrency, drainSeconds: number(values["drain-seconds"]) };
  checkOptions(settings);
  return { files, settings };
}

async function load(files: string[]): Promise<[object[], Map<object, Error>]> {
  process.setSourceMapsEnabled(true);
  return recordDefinitions(async () => {
    const modules: object[] = [];
    for (const file of files) modules.push(await import(pathToFileURL(resolve(file)).href));
    return modules;
  });
}

function exit(status: number, message: string): never {
  console.error(`error: ${message}`);
  process.exit(status);
}

let given: ReturnType<typeof readArguments>;
try {
  given = readArguments();
} catch (error) {
  exit(2, `${(error as Error).message}\n\n${USAGE}`);
}

// Any other error is left to Node, which shows where in the application it was thrown.
const [[first = {}, ...others], definitions] = await load(given.files).catch((error) => {
  if (error?.code !== "ERR_UNKNOWN_FILE_EXTENSION") throw error;
  return exit(1, `${error.message}; compile it first, or set NODE_OPTIONS="--import tsx"`);
});

try {
  const wholeProcess = { handleSignals: true, captureConsole: true, catchStrayErrors: true };
  const worker = new QueueWorker(Registry.of(first, definitions, others), { ...given.settings, ...wholeProcess });
  await worker.started;
  console.error(`stepwell worker: polling ${given.settings.queue}`);
  await worker.stopped;
} catch (error) {
  exit(1, (error as Error).message);
}
// The application's connections, or a handler that outlasted the drain period, would keep the process alive.
process.exit(0);
