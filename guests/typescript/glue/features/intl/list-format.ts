import data from "table:formatjs/listformat";
import ListFormat from "@formatjs/intl-listformat";
import { onOwnLocales } from "./formatjs.js";
import { defineService } from "./service.js";

defineService("ListFormat", onOwnLocales(ListFormat, data));
