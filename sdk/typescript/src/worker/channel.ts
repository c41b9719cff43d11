/** A run's way to its claim, which the worker's own thread holds. Every wait that blocks the event loop is here. */

import { type MessagePort, receiveMessageOnPort, type Worker as Thread } from "node:worker_threads";
import { RetryableError } from "../errors.js";
import type { HostRequest } from "../host.js";
import { logLine, type OutputLevel } from "./bodies.js";
import type { ClaimCells, ClaimRequest, HttpAnswer, Output } from "./messages.js";

/** The longest that a checkpoint or a full buffer blocks the event loop. */
const MAX_BLOCK_MS = 5_000;
const MAX_BUFFERED_LENGTH = 4 * 1024 * 1024;
const MAX_LINE_LENGTH = 128 * 1024;

export interface Ports {
  thread: Thread;
  httpAnswers: MessagePort;
}

export class ClaimChannel {
  readonly id: number;
  readonly #cells: ClaimCells;
  readonly #ports: Ports;
  #isDroppingLogs = false;

  constructor(id: number, cells: ClaimCells, ports: Ports) {
    this.id = id;
    this.#cells = cells;
    this.#ports = ports;
  }

  get isGone(): boolean {
    return Atomics.load(this.#cells.isGone, 0) !== 0;
  }

  post(request: ClaimRequest): void {
    this.#ports.thread.postMessage({ id: this.id, ...request });
  }

  /** Drops the line if the buffer is full. */
  log(level: OutputLevel, message: string): void {
    const wasDropping = this.#isDroppingLogs;
    this.#isDroppingLogs = this.#isFull;
    if (!this.#isDroppingLogs) {
      this.#buffer(
        logLine(level, message.length > MAX_LINE_LENGTH ? `${message.slice(0, MAX_LINE_LENGTH)}…` : message),
      );
    } else if (!wasDropping) {
      this.#buffer(logLine("warn", "lines are dropped here, as they came faster than the worker could send them"));
    }
  }

  /** Waits for room if the buffer is full, and gives an error if none comes. */
  stream(item: Output): RetryableError | undefined {
    while (this.#isFull && !this.isGone) {
      if (!this.#ask({ type: "flush" }, MAX_BLOCK_MS)) {
        return new RetryableError("the worker's buffer of streamed items is full, and no node takes them");
      }
    }
    this.#buffer(item);
    return undefined;
  }

  /** False if no node has answered yet. The thread then goes on trying. */
  checkpoint(members: string): boolean {
    return this.#ask({ type: "checkpoint", members }, MAX_BLOCK_MS);
  }

  /** Gives nothing if the claim goes meanwhile. */
  sendHttp(request: HostRequest): HttpAnswer | undefined {
    this.#ask({ type: "http", request }, Infinity);
    for (;;) {
      const received = receiveMessageOnPort(this.#ports.httpAnswers)?.message;
      if (!received || received.id === this.id) return received?.answer;
    }
  }

  get #isFull(): boolean {
    return Atomics.load(this.#cells.buffered, 0) > MAX_BUFFERED_LENGTH;
  }

  #buffer(output: Output): void {
    Atomics.add(this.#cells.buffered, 0, output.json.length);
    this.post({ type: "output", output });
  }

  #ask(request: ClaimRequest, timeoutMs: number): boolean {
    const { isAnswered } = this.#cells;
    Atomics.store(isAnswered, 0, 0);
    // Asked after the reset, which would erase the wake-up of a claim that has just gone.
    if (this.isGone) return true;
    this.post(request);
    const deadline = performance.now() + timeoutMs;
    // The notice of an earlier answer can come after its value was seen.
    while (Atomics.load(isAnswered, 0) === 0) {
      if (Atomics.wait(isAnswered, 0, 0, deadline - performance.now()) === "timed-out") return false;
    }
    return true;
  }
}
