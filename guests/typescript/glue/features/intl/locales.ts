/** Finds the data for a locale that was asked for. One that the build left out raises, as any other would be wrong. */

import keys from "table:locales";
import { leftOut } from "../absent.js";

export type Locales = string | Intl.Locale | readonly (string | Intl.Locale)[] | undefined;

export interface Locale {
  /** As it was asked for, without extensions. */
  name: string;
  /** Of its data. */
  key: string;
  /** Those after `-u-`, such as `hc` for the hour cycle. */
  extensions: Record<string, string>;
}

const DEFAULT = "en-US";
/** Well formed, but no locale has such a name. Code writes `"default"` or `"und"` to get the default. */
const NO_LANGUAGE = /^(?:und|[a-z]{5,8})$/i;
const TAG =
  /^([a-z]{2,3}|[a-z]{5,8})(-[a-z]{4})?(-[a-z]{2}|-\d{3})?((?:-[a-z\d]{5,8}|-\d[a-z\d]{3})*)((?:-[a-z\d](?:-[a-z\d]{1,8})+)*)$/;

/**
 * `variants` are the extensions that have data of their own, as the options give them. `usual` says what they are in a
 * locale that names none.
 */
export function resolveLocale(
  locales: Locales,
  variants: Record<string, string | undefined> = {},
  usual: (key: string) => Record<string, string> = () => ({}),
): Locale {
  const { name, extensions } = parse(listOf(locales).find((tag) => !NO_LANGUAGE.test(tag)) ?? DEFAULT);
  const plainKey = keys[name];
  const suffix = Object.entries(variants)
    .map(([extension, option]) => [extension, option ?? extensions[extension]] as const)
    .filter(([extension, value]) => value && !(plainKey && usual(plainKey)[extension] === value))
    .flat();
  const wanted = suffix.length > 0 ? [name, "u", ...suffix].join("-") : name;
  const key = keys[wanted];
  if (!key) throw new RangeError(leftOut(`the locale \`${wanted}\``, "locales", wanted));
  return { name, key, extensions };
}

/** What `resolvedOptions` gives: the name, with those of its extensions that are in force. */
export function resolvedName({ name, extensions }: Locale, inForce: Record<string, unknown>): string {
  const kept = Object.entries(inForce).filter(([extension, value]) => extensions[extension] === String(value));
  return kept.length > 0 ? [name, "u", ...kept.flat().filter((part) => part !== true)].join("-") : name;
}

export function supportedLocalesOf(locales: Locales): string[] {
  const supported = listOf(locales)
    .map(parse)
    .filter(({ name }) => name in keys);
  return [...new Set(supported.map(({ name, suffix }) => name + suffix))];
}

/** Reads a table that has JSON text for each locale, or the key of a locale that has the same. */
export function dataByLocale<Data>(table: Record<string, string>): (key: string) => Data {
  const parsed: Record<string, Data> = {};
  return function read(key): Data {
    const text = table[key] as string;
    parsed[key] ??= text.startsWith("{") ? JSON.parse(text) : read(text);
    return parsed[key] as Data;
  };
}

function listOf(locales: Locales): string[] {
  if (locales === undefined) return [];
  return (Array.isArray(locales) ? locales : [locales]).map(String);
}

function parse(tag: string) {
  const [, language, script = "", region = "", variants, suffix = ""] = TAG.exec(tag.toLowerCase()) ?? [];
  if (!language) throw new RangeError("Incorrect locale information provided");
  const name = language + script.replace(/\w/, (first) => first.toUpperCase()) + region.toUpperCase() + variants;
  const pairs = (/-u((?:-\w{2,})+)/.exec(suffix)?.[1] ?? "").matchAll(/-(\w\w)\b((?:-\w{3,})*)/g);
  const extensions = Object.fromEntries(Array.from(pairs, ([, key, value = ""]) => [key, value.slice(1) || "true"]));
  return { name, suffix, extensions };
}
