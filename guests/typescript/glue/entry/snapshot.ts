/** The entry of a full build. It loads the project while the component is made, so that runs begin after that. */

import bundle, { locations } from "./bundle.js";
import { load } from "./load.js";

// The runtime replaces the console, and nothing else can print before the snapshot.
const printError = console.error.bind(console);

export const { handlers, run } = await load(bundle, () => locations, true).catch((error: Error) => {
  // `driver/component.mjs` picks this line out of the engine's own complaints.
  printError(`stepwell-load-fault ${JSON.stringify(error.message)}`);
  throw error;
});
