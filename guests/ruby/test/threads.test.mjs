import { test } from "node:test";

import { assertPrintsAsOutside } from "./builder.mjs";

test("threads and timeouts do as they do outside", () => assertPrintsAsOutside("threads.rb"));
