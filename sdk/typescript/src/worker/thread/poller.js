/** Asks for claims with one long poll at a time. */

import { setTimeout as pause } from "node:timers/promises";
import { readClaims } from "./answers.js";
import { backoffMs, describe, isTransient } from "./api.js";

/** @import { FromThread, ThreadSettings } from "../messages.js" */
/** @import { Grant } from "./answers.js" */
/** @import { Answer, Api } from "./api.js" */

/**
 * @typedef {object} Slots
 * @property {() => number} free
 * @property {(grant: Grant) => void} take
 */

/** Proxies often cut a connection that is silent for a minute. */
const WAIT_SECONDS = 20;
/** A node refuses a poll for more. */
const MAX_CLAIMS = 1_000;
const ANSWER_TIMEOUT_MS = 10_000;
/** An empty answer that comes sooner than this is from a node that is shutting down. */
const MIN_WAIT_MS = 1_000;
/** When the last poll is given up, and when its connection is cut if the node has not closed it. */
const GIVE_UP_MS = 250;
const CUT_MS = 2_000;

export class Poller {
  #api;
  #path;
  #queue;
  #slots;
  #post;
  #stopping = new AbortController();
  /** @type {import("node:http").ClientRequest | undefined} */
  #request;
  /** @type {(() => void) | undefined} */
  #wake;

  /**
   * @param {Api} api
   * @param {ThreadSettings} settings
   * @param {Slots} slots
   * @param {(message: FromThread) => void} post
   */
  constructor(api, { queue, name }, slots, post) {
    this.#api = api;
    this.#queue = queue;
    const segments = queue.split("/").map(encodeURIComponent).join("/");
    this.#path = `/v1/queues/${segments}/claims?worker=${encodeURIComponent(name)}`;
    this.#slots = slots;
    this.#post = post;
  }

  /** Polls until it is stopped, or its first poll is refused. */
  async run() {
    const { signal } = this.#stopping;
    const first = await this.#poll(0);
    const isRefused = first.status !== 200 && !isTransient(first);
    this.#post({ type: "started", refusal: isRefused ? this.#describe(first) : undefined });
    if (isRefused) return;

    let failures = 0;
    while (!signal.aborted) {
      if (this.#slots.free() === 0) {
        await new Promise((resolve) => {
          this.#wake = () => resolve(undefined);
        });
        continue;
      }
      const answer = await this.#poll(WAIT_SECONDS);
      if (answer.status === 200 || signal.aborted) {
        failures = 0;
        continue;
      }
      // One failure may be only an idle connection that the node has closed.
      if (failures === 1) this.#post({ type: "warning", message: `${this.#describe(answer)}; trying again` });
      await pause(backoffMs(answer, failures++), undefined, { signal }).catch(() => {});
    }
  }

  slotFreed() {
    this.#wake?.();
  }

  stop() {
    this.#stopping.abort();
    this.#wake?.();
    // Closing only our half tells the node to stop waiting, and claims that it has already sent still arrive.
    setTimeout(() => this.#request?.socket?.end(), GIVE_UP_MS);
    setTimeout(() => this.#request?.destroy(), CUT_MS);
  }

  /**
   * @param {number} waitSeconds
   * @returns {Promise<Answer>}
   */
  async #poll(waitSeconds) {
    const sentAt = performance.now();
    const path = `${this.#path}&max=${Math.min(this.#slots.free(), MAX_CLAIMS)}&wait=${waitSeconds}`;
    const sent = this.#api.post(path, "", waitSeconds * 1000 + ANSWER_TIMEOUT_MS);
    this.#request = sent.request;
    const answer = await sent.answer;
    this.#request = undefined;
    if (answer.status !== 200) return answer;

    let grants;
    try {
      grants = readClaims(answer.text);
    } catch {
      return { status: 0, text: "what came is not a list of claims; check the server's address" };
    }
    for (const grant of grants) this.#slots.take(grant);
    const isEarly = grants.length === 0 && waitSeconds > 0 && performance.now() - sentAt < MIN_WAIT_MS;
    return isEarly ? { status: 0, text: "the node did not wait" } : answer;
  }

  /** @param {Answer} answer */
  #describe(answer) {
    return `polling \`${this.#queue}\` got ${describe(answer)}`;
  }
}
