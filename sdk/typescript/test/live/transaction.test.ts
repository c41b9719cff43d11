/** Needs a server's database too, so it starts a `stepwell dev` of its own from the binary at STEPWELL_BIN. */

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chmod, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { type TestContext, test } from "node:test";
import pg from "pg";
import { Client, submitInTransaction } from "../../src/client/index.js";

const PATIENCE = { timeoutMs: 60_000 };

async function startServer(t: TestContext): Promise<{ client: Client; connection: pg.Client }> {
  const folder = await mkdtemp(`${tmpdir()}/stepwell-`);
  // PostgreSQL may run under another account.
  await chmod(folder, 0o755);
  const words = ["dev", "--listen", "127.0.0.1:0", "--data-dir", `${folder}/data`];
  const server = spawn(process.env.STEPWELL_BIN ?? "stepwell", words);
  const exited = once(server, "exit");
  let connection: pg.Client | undefined;
  t.after(async () => {
    await connection?.end();
    server.kill();
    await exited;
    await rm(folder, { recursive: true });
  });

  const [url, connectionString] = await new Promise<[string, string]>((resolve, reject) => {
    let said = "";
    const hear = (piece: Buffer) => {
      said += piece;
      const [url, database] = [/listening on (\S+)\n/, /database is (\S+)\n/].map((line) => line.exec(said)?.[1]);
      if (url && database) resolve([url, database]);
    };
    for (const output of [server.stdout, server.stderr]) output.on("data", hear);
    exited.then(() => reject(new Error(`the server has ended: ${said}`)), reject);
  });
  connection = new pg.Client({ connectionString });
  await connection.connect();
  return { client: new Client({ url }), connection };
}

test("a task that is submitted in a transaction exists only if that commits", async (t) => {
  const { client, connection } = await startServer(t);
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is an expression of the template
  const steps = [{ name: "echo", type: "value", value: "${{ context }}" }];
  await client.templates.register({ namespace: "shop", name: "echo", version: "1.0.0", steps });
  const echo = {
    namespace: "shop",
    name: "echo",
    context: { big: 2n ** 60n + 1n, text: "'\0😀" },
    version: "1.0.0",
    idempotencyKey: randomUUID(),
    correlationId: randomUUID(),
    priority: 3,
    tags: ["a,b", 'c"'],
    sourceSystem: "shop",
    runAt: new Date(),
    deadline: "2991-01-01T00:00:00Z",
  };
  const submit = async (ending: string) => {
    await connection.query("begin");
    const id = await submitInTransaction(connection, echo);
    await connection.query(ending);
    return id;
  };

  const [undone, kept] = [await submit("rollback"), await submit("commit")];
  const { result, priority, tags, source_system, deadline } = await client.wait(kept, PATIENCE);
  assert.deepEqual(
    [result, priority, tags, source_system, deadline],
    [{ echo: echo.context }, 3, echo.tags, "shop", echo.deadline],
  );
  await assert.rejects(client.get(undone), { status: 404 });

  const repeat = await client.wait(await submit("commit"), PATIENCE);
  assert.deepEqual([repeat.status, repeat.duplicate_of, typeof repeat.refusal], ["error", kept, "string"]);
});
