import data from "table:formatjs/displaynames";
import { DisplayNames } from "@formatjs/intl-displaynames";
import { onOwnLocales } from "./formatjs.js";
import { defineService } from "./service.js";

defineService("DisplayNames", onOwnLocales(DisplayNames, data));
