import data from "table:formatjs/pluralrules";
import { PluralRules } from "@formatjs/intl-pluralrules";
import { onOwnLocales } from "./formatjs.js";
import { defineService } from "./service.js";

defineService("PluralRules", onOwnLocales(PluralRules, data));
