import { getCanonicalLocales } from "@formatjs/intl-getcanonicallocales";
import { Locale } from "@formatjs/intl-locale";
import { define } from "../define.js";

define(Intl, { getCanonicalLocales, Locale });
