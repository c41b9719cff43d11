/** What `node:http` and `node:https` share. */

import type { Unchecked } from "../../../../../../sdk/typescript/src/json.js";
import { coded } from "../errors.js";
import type { Agent } from "./agent.js";
import { ClientRequest } from "./client-request.js";

export function clientModule(AgentClass: typeof Agent) {
  const module = { Agent: AgentClass, globalAgent: new AgentClass({ keepAlive: true }), request, get };
  const { protocol } = module.globalAgent;

  /** Takes a URL, options or both, and then perhaps a listener for the response. */
  function request(...args: Unchecked[]): ClientRequest {
    const listener = typeof args.at(-1) === "function" ? args.pop() : undefined;
    const [first, second] = args;
    const options = { ...(typeof first === "string" || first instanceof URL ? partsOf(first) : first), ...second };
    if (options.protocol && options.protocol !== protocol) {
      const message = `Protocol "${options.protocol}" not supported. Expected "${protocol}"`;
      throw coded("ERR_INVALID_PROTOCOL", new TypeError(message));
    }
    const made = new ClientRequest({ ...options, protocol, agent: options.agent || module.globalAgent });
    return listener ? made.once("response", listener) : made;
  }

  function get(...args: Unchecked[]): ClientRequest {
    return request(...args).end();
  }

  return module;
}

function partsOf(url: string | URL): object {
  const { protocol, hostname, port, pathname, search, username, password } = new URL(url);
  const auth = (username || password) && `${decodeURIComponent(username)}:${decodeURIComponent(password)}`;
  return { protocol, hostname, port, path: pathname + search, auth };
}
