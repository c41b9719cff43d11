import { SecureAgent } from "./agent.js";
import { clientModule } from "./client.js";

export default clientModule(SecureAgent);
