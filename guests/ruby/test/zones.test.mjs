import { test } from "node:test";

import { assertPrintsAsOutside } from "./builder.mjs";

test("local time is as it is outside, for random zones and times", () => assertPrintsAsOutside("zones.rb"));
