/** Keeps one claim alive, and delivers its output and its end. Requests go one at a time, so output keeps its order. */

import { setTimeout as pause } from "node:timers/promises";
import { readPublishers } from "./answers.js";
import { backoffMs, describe, isTransient, isUnauthorized } from "./api.js";
import { sendHttp } from "./http.js";

/** @import { HostRequest } from "../../host.js" */
/** @import { ClaimCells, ClaimRequest, Ending, FromThread, HttpAnswer, Output } from "../messages.js" */
/** @import { Grant } from "./answers.js" */
/** @import { Answer, Api } from "./api.js" */

/**
 * @typedef {object} Owner
 * @property {(message: FromThread) => void} post
 * @property {(id: number, answer: HttpAnswer) => void} answerHttp
 * @property {(claim: Claim) => void} changed called when the claim ends, and when its handler returns
 */

const MAX_HEARTBEAT_INTERVAL_MS = 2_000;
const OUTPUT_DELAY_MS = 200;
/** Of the output in one request. */
const MAX_OUTPUT_LENGTH = 256 * 1024;
const MIN_REQUEST_TIMEOUT_MS = 5_000;

export class Claim {
  id;
  /** @type {ClaimCells} */
  cells;
  /** The node has the run's end, or has said that the claim is gone. */
  hasEnded = false;
  /** The handler, and the publishers. Both can be running if the run was failed before its handler returned. */
  #running = 1;
  #api;
  #owner;
  #path;
  #label;
  #intervalMs;
  #requestTimeoutMs;
  #maxHttpMs;
  /** @type {Output[]} */
  #output = [];
  #requests = Promise.resolve();
  /** @type {NodeJS.Timeout | undefined} */
  #timer;
  #heartbeatAt = Infinity;
  /** @type {Ending | undefined} */
  #ending;
  /** @type {AbortController | undefined} */
  #http;

  /**
   * @param {number} id
   * @param {Grant} grant
   * @param {Api} api
   * @param {Owner} owner
   */
  constructor(id, { token, leaseMs, timeoutMs, job }, api, owner) {
    const memory = new SharedArrayBuffer(12);
    const cell = (/** @type {number} */ index) => new Int32Array(memory, 4 * index, 1);
    this.id = id;
    this.cells = { isGone: cell(0), isAnswered: cell(1), buffered: cell(2) };
    this.#api = api;
    this.#owner = owner;
    this.#path = `/v1/claims/${encodeURIComponent(token)}`;
    this.#label = `step ${JSON.stringify(job.call.stepName)} of task ${job.call.taskUuid}`;
    this.#intervalMs = Math.min(leaseMs / 3, MAX_HEARTBEAT_INTERVAL_MS);
    this.#requestTimeoutMs = Math.max(leaseMs / 3, MIN_REQUEST_TIMEOUT_MS);
    // Only for when no node answers. Otherwise the step's timeout comes first, and ends the claim.
    this.#maxHttpMs = timeoutMs && timeoutMs + leaseMs;
    this.#heartbeatWithin(this.#intervalMs);
  }

  get isRunning() {
    return this.#running > 0;
  }

  /** @param {ClaimRequest} request */
  handle(request) {
    switch (request.type) {
      case "output":
        this.#output.push(request.output);
        return this.#heartbeatWithin(OUTPUT_DELAY_MS);
      case "flush":
        return this.#enqueue(() => this.#send("heartbeat").then(() => this.#wakeHandler()));
      case "checkpoint":
        return this.#enqueue(() => this.#send("checkpoint", request.members).then(() => this.#wakeHandler()));
      case "http":
        return void this.#sendHttp(request.request);
      case "end":
        this.#ending = request.ending;
        return this.#enqueue(() => this.#send(request.ending.route, request.ending.members));
      case "published": {
        const { route, members } = /** @type {Ending} */ (this.#ending);
        return this.#enqueue(() => this.#send(route, `${members},"published":${request.json}`));
      }
      case "returned":
        this.#running--;
        return this.#owner.changed(this);
    }
  }

  stopHandler() {
    Atomics.store(this.cells.isGone, 0, 1);
    this.#wakeHandler();
    this.#owner.post({ type: "gone", id: this.id });
  }

  #end() {
    if (this.hasEnded) return;
    this.hasEnded = true;
    clearTimeout(this.#timer);
    this.#http?.abort();
    if (this.isRunning) this.stopHandler();
    this.#owner.changed(this);
  }

  #wakeHandler() {
    Atomics.store(this.cells.isAnswered, 0, 1);
    Atomics.notify(this.cells.isAnswered, 0);
  }

  /** @param {HostRequest} request */
  async #sendHttp(request) {
    if (this.hasEnded) return;
    this.#http = new AbortController();
    const answer = await sendHttp(request, this.#maxHttpMs, this.#http);
    this.#http = undefined;
    if (this.hasEnded) return;
    this.#owner.answerHttp(this.id, answer);
    this.#wakeHandler();
  }

  /** @param {() => Promise<void>} request */
  #enqueue(request) {
    this.#requests = this.#requests.then(request);
  }

  /** @param {number} milliseconds */
  #heartbeatWithin(milliseconds) {
    const at = performance.now() + milliseconds;
    if (this.hasEnded || at >= this.#heartbeatAt) return;
    this.#heartbeatAt = at;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#enqueue(() => this.#send("heartbeat")), Math.max(milliseconds, 0));
  }

  /**
   * @param {"heartbeat" | "checkpoint" | Ending["route"]} route
   * @param {string} [members]
   * @returns {Promise<void>}
   */
  async #send(route, members) {
    while (route !== "heartbeat" && !this.hasEnded && this.#countFitting() < this.#output.length) {
      await this.#send("heartbeat");
    }
    if (this.hasEnded) return;
    const sentAt = performance.now();
    const output = this.#output.splice(0, this.#countFitting());
    const answer = await this.#postUntilAnswered(route, writeBody(members, output));
    const isEnding = route !== "heartbeat" && route !== "checkpoint";
    if (answer.status === 400) return this.#failAsMalformed(route, answer);
    if (answer.status === 202 && isEnding) {
      // The node has stored nothing of this body.
      this.#output = output.concat(this.#output);
      this.#runPublishers(answer);
    } else if (answer.status === 200 && !isEnding) {
      Atomics.sub(this.cells.buffered, 0, lengthOf(output));
    } else {
      if (answer.status !== 200 && answer.status !== 409) this.#warn(`its ${route} got ${describe(answer)}`);
      return this.#end();
    }
    this.#heartbeatAt = Infinity;
    const waitingMs = this.#countFitting() < this.#output.length ? 0 : OUTPUT_DELAY_MS;
    this.#heartbeatWithin((this.#output.length > 0 ? waitingMs : this.#intervalMs) - (performance.now() - sentAt));
  }

  /** How many entries of the output go into the next request. One always does. */
  #countFitting() {
    let length = 0;
    const firstLeft = this.#output.findIndex(({ json }) => {
      length += json.length;
      return length > MAX_OUTPUT_LENGTH;
    });
    return firstLeft === -1 ? this.#output.length : Math.max(firstLeft, 1);
  }

  /**
   * @param {string} route
   * @param {string} body
   */
  async #postUntilAnswered(route, body) {
    for (let failures = 0; ; failures++) {
      const answer = await this.#api.post(`${this.#path}/${route}`, body, this.#requestTimeoutMs).answer;
      if (!isTransient(answer) && !isUnauthorized(answer)) return answer;
      // One failure may be only an idle connection that the node has closed.
      if (failures === 1) this.#warn(`its ${route} got ${describe(answer)}; trying again`);
      await pause(backoffMs(answer, failures));
    }
  }

  /**
   * The same body would be refused again, and silence would leave the step to its lease, with no reason given.
   *
   * @param {string} route
   * @param {Answer} answer
   */
  async #failAsMalformed(route, answer) {
    const message = `the worker's ${route} got ${describe(answer)}`;
    this.#warn(message);
    await this.#postUntilAnswered("fail", JSON.stringify({ message, error_type: "invalid_result", retryable: false }));
    this.#end();
  }

  /** @param {Answer} answer */
  #runPublishers(answer) {
    this.#running++;
    this.#owner.post({ type: "publish", id: this.id, cells: this.cells, jobs: readPublishers(answer.text) });
  }

  /** @param {string} message */
  #warn(message) {
    this.#owner.post({ type: "warning", message: `${this.#label}: ${message}` });
  }
}

/** @param {Output[]} output */
function lengthOf(output) {
  return output.reduce((sum, { json }) => sum + json.length, 0);
}

/**
 * @param {string | undefined} members
 * @param {Output[]} output
 */
function writeBody(members, output) {
  const parts = members ? [members] : [];
  for (const name of ["logs", "items"]) {
    const entries = output.filter(({ list }) => list === name).map(({ json }) => json);
    if (entries.length > 0) parts.push(`"${name}":[${entries.join(",")}]`);
  }
  return `{${parts.join(",")}}`;
}
