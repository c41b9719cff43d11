// An engine's server or worker, as a child of the process that measures it.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

export class Server {
  readonly #child: ChildProcess;
  readonly #exited: Promise<unknown>;

  constructor(binary: string, flags: string[], environment: Record<string, string> = {}) {
    this.#child = spawn(binary, flags, { stdio: "inherit", env: { ...process.env, ...environment } });
    this.#exited = once(this.#child, "exit");
  }

  /** Repeats `attempt` until the server is up and it succeeds. */
  async whenReady(attempt: () => Promise<unknown>): Promise<unknown> {
    const deadline = Date.now() + 60_000;
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        if (Date.now() > deadline || this.#child.exitCode !== null) throw error;
        await sleep(50);
      }
    }
  }

  /** Resident memory: `VmRSS` now, `VmHWM` at its highest, or `Pss` now, which counts a page mapped twice once. */
  megabytes(field: "VmRSS" | "VmHWM" | "Pss"): number {
    const text = readFileSync(`/proc/${this.#child.pid}/${field === "Pss" ? "smaps_rollup" : "status"}`, "utf8");
    const kibibytes = new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(text)?.[1];
    if (kibibytes === undefined) throw new Error("the server has ended");
    return (Number(kibibytes) * 1024) / 1e6;
  }

  async kill(): Promise<void> {
    this.#child.kill("SIGKILL");
    await this.#exited;
  }
}
