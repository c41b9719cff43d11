import { Agent } from "./agent.js";
import { clientModule } from "./client.js";
import { ClientRequest } from "./client-request.js";
import { validateHeaderName, validateHeaderValue } from "./headers.js";
import { IncomingMessage } from "./incoming-message.js";

export default Object.assign(clientModule(Agent), {
  ClientRequest,
  IncomingMessage,
  validateHeaderName,
  validateHeaderValue,
});
