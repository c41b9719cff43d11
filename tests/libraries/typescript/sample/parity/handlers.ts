/** Each topic's snippets must give here what they gave in Node, which `vendor.sh` wrote down. */

import { defineHandler } from "stepwell";
import { fixtures, outcomes } from "./expected.json";
import { outcomeOf } from "./outcome.mjs";
import * as topics from "./topics.mjs";

const SEPARATOR = "\u241f";
const MAX_SHOWN = 8;

for (const [topic, snippets] of Object.entries(topics)) {
  defineHandler(topic, {}, async () => {
    const faults = [];
    for (const [index, snippet] of snippets.entries()) {
      const [here, inNode] = [await outcomeOf(() => snippet(fixtures)), outcomes[topic][index]];
      if (here !== inNode)
        faults.push(`${String(snippet).replace(/\s+/g, " ").slice(0, 160)}\n${differences(here, inNode)}`);
    }
    if (faults.length > 0) throw new Error(`${faults.length} snippets differ from Node:\n${faults.join("\n")}`);
  });
}

function differences(here: string, inNode: string): string {
  const [ours, theirs] = [here.split(SEPARATOR), inNode.split(SEPARATOR)];
  const lines = theirs.flatMap((item, index) => (item === ours[index] ? [] : `  ${index}: ${ours[index]} <> ${item}`));
  return lines.slice(0, MAX_SHOWN).join("\n");
}
