import data from "table:formatjs/relativetimeformat";
import RelativeTimeFormat from "@formatjs/intl-relativetimeformat";
import { onOwnLocales } from "./formatjs.js";
import { defineService } from "./service.js";

defineService("RelativeTimeFormat", onOwnLocales(RelativeTimeFormat, data));
