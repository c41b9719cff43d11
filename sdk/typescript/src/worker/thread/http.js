/** Sends the requests of `context.http`, for which the handler's thread waits. */

/** @import { HostRequest } from "../../host.js" */
/** @import { HttpAnswer } from "../messages.js" */

/** A longer timer would fire at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;
/** The sandbox's host ignores these too. `fetch` would refuse some. */
const CONNECTION_HEADERS = /^(?:host|content-length|connection|keep-alive|transfer-encoding|upgrade|expect)$/i;
const CONNECT_CODES =
  /^(?:ECONNREFUSED|EHOSTUNREACH|ENETUNREACH|UND_ERR_CONNECT_TIMEOUT|ENOTFOUND|EAI_AGAIN)$|CERT|TLS/;

/**
 * @param {HostRequest} sent
 * @param {number | undefined} maxMs
 * @param {AbortController} controller
 * @returns {Promise<HttpAnswer>}
 */
export async function sendHttp(sent, maxMs, controller) {
  let request;
  try {
    request = toRequest(sent);
  } catch (error) {
    // The message may repeat the URL or a header, and with it a secret.
    const reason = String(/** @type {Error} */ (error).message).replace(/[:"].*/s, "");
    return { fault: { code: "invalid_request", message: `the request cannot be sent: ${reason}`, retryable: false } };
  }
  const timeoutMs = Math.min(Number(sent.timeoutMs ?? Infinity), maxMs ?? Infinity, MAX_TIMER_MS);
  const timer = setTimeout(() => controller.abort(), timeoutMs);
  try {
    const response = await fetch(request, { signal: controller.signal });
    const body = new Uint8Array(await response.arrayBuffer());
    return { response: { status: response.status, url: response.url, headers: [...response.headers], body } };
  } catch (error) {
    if (controller.signal.aborted) {
      return { fault: { code: "timeout", message: `no answer came within ${timeoutMs} ms`, retryable: true } };
    }
    const cause = /** @type {NodeJS.ErrnoException} */ (/** @type {Error} */ (error).cause ?? error);
    const code = CONNECT_CODES.test(cause.code ?? "") ? "connect" : "broken";
    return { fault: { code, message: `the request failed: ${cause.message || cause.code}`, retryable: true } };
  } finally {
    clearTimeout(timer);
  }
}

/** @param {HostRequest} request */
function toRequest({ method, url, headers, body, followRedirects }) {
  if (!/^https?:\/\//i.test(url)) throw new TypeError("its URL is neither HTTP nor HTTPS");
  return new Request(url, {
    method,
    // `fetch` takes one character for each byte.
    headers: headers
      .filter(([name]) => !CONNECTION_HEADERS.test(name))
      .map(([name, value]) => [name, Buffer.from(value).toString("latin1")]),
    body: body.length > 0 ? body : null,
    redirect: followRedirects ? "follow" : "manual",
  });
}
