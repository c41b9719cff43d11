/** As Node has since version 21. A package that finds no Node may read it without asking whether it is there. */

import { define } from "../define.js";

define(globalThis, {
  navigator: {
    hardwareConcurrency: 1,
    language: "en-US",
    languages: ["en-US"],
    platform: "wasi",
    userAgent: "Stepwell",
  },
});
