/** Writes down what Node makes of the snippets, and some keys and signatures of Node's for the sandbox to read. */

import { writeFileSync } from "node:fs";
import { makeFixtures } from "./fixtures.mjs";
import { outcomeOf } from "./outcome.mjs";
import * as topics from "./topics.mjs";

const fixtures = makeFixtures();
const outcomes = {};
for (const [topic, snippets] of Object.entries(topics)) {
  outcomes[topic] = [];
  for (const snippet of snippets) outcomes[topic].push(await outcomeOf(() => snippet(fixtures)));
}
writeFileSync(new URL("expected.json", import.meta.url), JSON.stringify({ fixtures, outcomes }));
