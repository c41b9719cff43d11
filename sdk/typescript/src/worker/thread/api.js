/** Requests to the API, on connections that stay open. */

import http from "node:http";
import https from "node:https";
import { urlToHttpOptions } from "node:url";

/**
 * @typedef {object} Answer
 * @property {number} status 0 if none came
 * @property {string} text the body, or why none came
 */

const FIRST_BACKOFF_MS = 25;
const MAX_BACKOFF_MS = 1_000;
/** A key does not become valid soon. */
const UNAUTHORIZED_BACKOFF_MS = 5_000;
const MAX_EXCERPT_LENGTH = 500;

export class Api {
  #protocol;
  #options;
  #prefix;

  /**
   * @param {string} url
   * @param {Record<string, string>} headers
   */
  constructor(url, headers) {
    const address = new URL(url);
    const { hostname, port } = urlToHttpOptions(address);
    this.#protocol = address.protocol === "https:" ? https : http;
    const agent = new this.#protocol.Agent({ keepAlive: true, noDelay: true });
    this.#options = {
      hostname,
      port,
      agent,
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
    };
    this.#prefix = address.pathname.replace(/\/$/, "");
  }

  /**
   * @param {string} path
   * @param {string} body
   * @param {number} timeoutMs the longest silence
   * @returns {{request: http.ClientRequest, answer: Promise<Answer>}}
   */
  post(path, body, timeoutMs) {
    const request = this.#protocol.request({ ...this.#options, path: this.#prefix + path, timeout: timeoutMs });
    /** @type {Promise<Answer>} */
    const answer = new Promise((resolve) => {
      const fail = (/** @type {NodeJS.ErrnoException} */ error) =>
        resolve({ status: 0, text: error.message || String(error.code) });
      request.on("error", fail);
      request.on("timeout", () => request.destroy(new Error("the request timed out")));
      request.on("response", (response) => {
        let text = "";
        response.setEncoding("utf8");
        response.on("data", (piece) => {
          text += piece;
        });
        response.on("error", fail);
        response.on("end", () => resolve({ status: response.statusCode ?? 0, text }));
      });
    });
    request.end(body);
    return { request, answer };
  }
}

/** @param {Answer} answer */
export function isTransient({ status }) {
  return status === 0 || status === 408 || status === 429 || status >= 500;
}

/** @param {Answer} answer */
export function isUnauthorized({ status }) {
  return status === 401 || status === 403;
}

/**
 * @param {Answer} answer
 * @param {number} earlierFailures
 */
export function backoffMs(answer, earlierFailures) {
  const doubled = Math.min(FIRST_BACKOFF_MS * 2 ** earlierFailures, MAX_BACKOFF_MS);
  return (isUnauthorized(answer) ? UNAUTHORIZED_BACKOFF_MS : doubled) * (0.5 + Math.random() / 2);
}

/** @param {Answer} answer */
export function describe(answer) {
  if (answer.status === 0) return `no answer: ${answer.text}`;
  const remedy = "; set STEPWELL_API_KEY to a key that has `workers:run` in the queue's namespace";
  return `${answer.status}: ${messageOf(answer.text)}${isUnauthorized(answer) ? remedy : ""}`;
}

/** @param {string} text */
function messageOf(text) {
  try {
    return String(JSON.parse(text).error.message);
  } catch {
    // A proxy's page, say. The quotes keep its control characters off the terminal.
    return JSON.stringify(text.slice(0, MAX_EXCERPT_LENGTH));
  }
}
