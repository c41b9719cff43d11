import { Body, contentsFrom, share } from "./body.js";
import { Headers, type HeadersInit, isToken } from "./headers.js";

type Init = Omit<RequestInit, "headers" | "body"> & { headers?: HeadersInit; body?: unknown; duplex?: string };

const USUAL_METHOD = /^(?:delete|get|head|options|post|put)$/i;
const FORBIDDEN_METHOD = /^(?:connect|trace|track)$/i;

/** Outside a browser, only `redirect` changes what `fetch` does. The rest are kept to be read back. */
const SETTINGS = {
  cache: "default",
  credentials: "same-origin",
  integrity: "",
  keepalive: false,
  mode: "cors",
  redirect: "follow",
  referrer: "about:client",
  referrerPolicy: "",
};

export class Request extends Body {
  readonly #url: string;
  readonly #method: string;
  readonly #settings: Record<string, unknown> = {};
  #signal: AbortSignal | null | undefined;

  static {
    for (const name of Object.keys(SETTINGS)) {
      const get = function (this: Request) {
        return this.#settings[name];
      };
      Object.defineProperty(Request.prototype, name, { get, configurable: true });
    }
  }

  constructor(input: Request | string | URL, given?: Init | null) {
    const init = given ?? {};
    const source = input instanceof Request ? input : undefined;
    const url = source?.url ?? checkedUrl(`${input}`);
    const method = checkedMethod(`${init.method ?? source?.method ?? "GET"}`);
    const headers = new Headers(init.headers ?? source?.headers);
    const contents = contentsFrom(init.body, headers) ?? (source ? share(source, false) : null);
    if (contents && (method === "GET" || method === "HEAD")) {
      throw new TypeError("Request with GET/HEAD method cannot have body.");
    }
    if (![undefined, "follow", "error", "manual"].includes(init.redirect)) {
      throw new TypeError(`\`redirect\` cannot be "${init.redirect}"`);
    }
    super(contents, headers);
    this.#url = url;
    this.#method = method;
    this.#signal = init.signal === undefined && source ? source.#signal : init.signal;
    for (const [name, usual] of Object.entries(SETTINGS)) {
      this.#settings[name] = Reflect.get(init, name) ?? (source ? source.#settings[name] : usual);
    }
  }

  get url() {
    return this.#url;
  }
  get method() {
    return this.#method;
  }
  get destination() {
    return "";
  }
  get duplex() {
    return "half";
  }
  get signal(): AbortSignal {
    this.#signal ??= new AbortController().signal;
    return this.#signal;
  }

  clone(): Request {
    return new Request(this, { body: share(this, true) });
  }
}

function checkedUrl(text: string): string {
  if (!URL.canParse(text)) throw new TypeError(`Failed to parse URL from ${text}`);
  const { href, username, password } = new URL(text);
  if (username || password) throw new TypeError("Request cannot be constructed from a URL that includes credentials");
  return href;
}

function checkedMethod(method: string): string {
  if (!isToken(method) || FORBIDDEN_METHOD.test(method)) throw new TypeError(`'${method}' is not a valid HTTP method.`);
  return USUAL_METHOD.test(method) ? method.toUpperCase() : method;
}
