import { test } from "node:test";

import { assertPrintsAsOutside } from "./builder.mjs";

test("BigDecimal gives the real gem's results on random inputs", () => assertPrintsAsOutside("big_decimal.rb"));
