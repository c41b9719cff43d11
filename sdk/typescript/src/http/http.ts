import { faultOf, type Host, type HostRequest, type HostResponse } from "../host.js";
import { faultError } from "./error.js";
import { buildRequest, type HttpOptions } from "./request.js";
import { type Classifier, HttpResponse } from "./response.js";

type Sender = Pick<Host, "sendHttp">;

/** Requests to the origins in the step's `capabilities.http`. Every call is synchronous. */
export class Http {
  readonly #host: Sender & Classifier;

  constructor(host: Sender & Classifier) {
    this.#host = host;
  }

  get(url: string | URL, options?: HttpOptions): HttpResponse {
    return this.request("GET", url, options);
  }

  post(url: string | URL, options?: HttpOptions): HttpResponse {
    return this.request("POST", url, options);
  }

  put(url: string | URL, options?: HttpOptions): HttpResponse {
    return this.request("PUT", url, options);
  }

  patch(url: string | URL, options?: HttpOptions): HttpResponse {
    return this.request("PATCH", url, options);
  }

  delete(url: string | URL, options?: HttpOptions): HttpResponse {
    return this.request("DELETE", url, options);
  }

  head(url: string | URL, options?: HttpOptions): HttpResponse {
    return this.request("HEAD", url, options);
  }

  /** Any status is a response. If none comes, it throws an `HttpError`. */
  request(method: string, url: string | URL, options: HttpOptions = {}): HttpResponse {
    const request = buildRequest(method, url, options);
    return new HttpResponse(request.method, exchange(this.#host, request), this.#host);
  }
}

function exchange(host: Sender, request: HostRequest): HostResponse {
  try {
    return host.sendHttp(request);
  } catch (thrown) {
    throw faultError(request, faultOf(thrown));
  }
}
