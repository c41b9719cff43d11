/** Finds the pattern for a set of options, in the table that `driver/tables/date-patterns.mjs` makes. */

import table from "table:date-patterns";
import { unsupported } from "../absent.js";
import { DATE_FIELDS, keyOf, type Token } from "./date-fields.mjs";
import { dataByLocale } from "./locales.js";

export type Fields = Record<string, string | number | undefined>;

export interface Patterns {
  calendar: string;
  numberingSystem: string;
  digits: string[];
  hourCycles: Record<"usual" | "twelve" | "twentyFour", string>;
  widensSpaces: boolean;
  /** Missing for a calendar that the sandbox does not have. */
  tokens?: Token[];
  patterns: number[][];
  byOptions: Record<string, number>;
  /** By a date's options, its pattern with a place for any time's. */
  joints: Record<string, number>;
}

export const patternsOf = dataByLocale<Patterns>(table);

export function findPattern({ tokens = [], patterns, byOptions, joints }: Patterns, fields: Fields): Token[] {
  const tokensOf = (index: number | undefined) => {
    if (index !== undefined) return (patterns[index] as number[]).map((token) => tokens[token] as Token);
    throw unsupported(`a pattern for ${JSON.stringify(fields)}`, "format the fields one by one");
  };
  const whole = byOptions[keyOf(fields)];
  if (whole !== undefined) return tokensOf(whole);

  const entries = Object.entries(fields);
  const date = Object.fromEntries(entries.filter(([field]) => field in DATE_FIELDS));
  const time = Object.fromEntries(entries.filter(([field]) => !(field in DATE_FIELDS)));
  const timeTokens = tokensOf(byOptions[keyOf(time)]);
  return mergeTexts(tokensOf(joints[keyOf(date)]).flatMap((token) => (token.type === "time" ? timeTokens : token)));
}

function mergeTexts(tokens: Token[]): Token[] {
  const merged: Token[] = [];
  for (const token of tokens) {
    const before = token.type === "literal" && merged.at(-1)?.type === "literal" ? merged.pop() : undefined;
    if (before) merged.push({ type: "literal", text: `${before.text}${token.text}` });
    else if (token.text !== "") merged.push(token);
  }
  return merged;
}
