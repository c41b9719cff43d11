/** The offsets of IANA's zones, from moment-timezone, and their names in a locale, from Node. */

import { createRequire } from "node:module";
import { join } from "node:path";

/** Later years repeat these. */
const END = Date.UTC(2130, 0);
/** CLDR names zones from here on. Before, it gives the offset. */
const FIRST_NAMED = 0;
const NAME_STYLES = /** @type {const} */ (["short", "long", "shortGeneric", "longGeneric"]);
const OFFSET_STYLES = /** @type {const} */ (["shortOffset", "longOffset"]);

/** @typedef {[id: string, time: number]} Example a zone, at a time when it had some offset or name */
/** @typedef {{table: object, named: Record<string, (number | null)[]>, offsets: Record<string, Example>}} Zones */

/**
 * A zone's history is a row of periods. Periods of one kind have the same offset and, in any locale, the same names.
 *
 * @param {string} packages the folder that moment-timezone was installed in
 * @returns {Zones}
 */
export function timeZones(packages) {
  const { tz } = createRequire(join(packages, "package.json"))("moment-timezone");
  /** @type {Record<string, string>} */
  const ids = {};
  /** @type {Record<string, string>} */
  const histories = {};
  /** @type {Omit<Zones, "table">} */
  const { named, offsets } = { named: {}, offsets: {} };
  for (const name of tz.names()) {
    const id = canonicalId(name);
    ids[name.toLowerCase()] = id ?? name;
    if ((id ?? name) in histories) continue;

    const [offsetAt, ...namesAt] = ["longOffset", "long", "longGeneric"].map((style) => namer("en", id, style));
    /** @type {string[]} */
    const kinds = [];
    const examples = /** @type {(number | null)[]} */ ([]);
    const periods = periodsOf(tz.zone(name)).map(({ until, offset, time }) => {
      // Node's own rules may be older, and then its names are for another offset.
      const agrees = secondsIn(offsetAt?.(time)) === offset;
      const isNamed = agrees && time >= FIRST_NAMED;
      if (agrees && id) offsets[offset] ??= [id, time];
      const kind = [offset, ...(isNamed ? namesAt.map((nameAt) => nameAt(time)) : [])].join();
      if (!kinds.includes(kind)) examples[kinds.push(kind) - 1] = isNamed ? time : null;
      return { until, kind: kinds.indexOf(kind) };
    });
    named[id ?? name] = examples;
    histories[id ?? name] = packed(periods, kinds.map(Number.parseFloat));
  }
  return { table: { ids, histories }, named, offsets };
}

/** @param {string} name */
function canonicalId(name) {
  try {
    return new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

/**
 * Each with its end, its offset in seconds, and a time within it.
 *
 * @param {{untils: number[], offsets: number[]}} zone
 */
function periodsOf({ untils, offsets }) {
  const ends = [...new Set([...untils.filter((until) => until < END), FIRST_NAMED, END])].sort((a, b) => a - b);
  return ends.map((until, index) => {
    const time = Math.floor((until + (ends[index - 1] ?? until - 2)) / 2);
    return { until, time, offset: Math.round(-60 * (offsets[untils.findIndex((end) => end > time)] ?? 0)) || 0 };
  });
}

/**
 * The same few steps recur year after year, so the history is a letter for each.
 *
 * @param {{until: number, kind: number}[]} periods
 * @param {number[]} offsets of each kind
 */
function packed(periods, offsets) {
  const steps = periods.map(
    ({ until, kind }, index) => `[${(until - (periods[index - 1]?.until ?? 0)) / 1000},${kind}]`,
  );
  const distinct = [...new Set(steps)];
  const letters = String.fromCharCode(...steps.map((step) => 0x30 + distinct.indexOf(step)));
  return `[[${offsets}],[${distinct}],${JSON.stringify(letters)}]`;
}

/** @param {string | undefined} offset such as `GMT-04:56:02` */
function secondsIn(offset) {
  if (!offset) return undefined;
  const [hours = 0, minutes = 0, seconds = 0] = offset.match(/\d+/g)?.map(Number) ?? [];
  return (offset.includes("-") ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds);
}

/**
 * @param {string} locale
 * @param {string | undefined} timeZone
 * @param {string} style
 * @returns {(time: number) => string | undefined}
 */
function namer(locale, timeZone, style) {
  if (!timeZone) return () => undefined;
  const options = /** @type {Intl.DateTimeFormatOptions} */ ({ timeZone, timeZoneName: style, second: "numeric" });
  const format = new Intl.DateTimeFormat(locale, options);
  return (time) => format.formatToParts(time).find(({ type }) => type === "timeZoneName")?.value;
}

/**
 * @param {string} locale
 * @param {Zones} zones
 */
export function zoneNames(locale, { named, offsets }) {
  /** @type {Map<string | undefined, number>} */
  const names = new Map();
  const indexOf = (/** @type {string | undefined} */ name) => names.set(name, names.get(name) ?? names.size).get(name);
  const byZone = Object.entries(named).map(([id, times]) => {
    const namers = times.some((time) => time !== null) ? NAME_STYLES.map((style) => namer(locale, id, style)) : [];
    return [id, times.map((time) => (time === null ? 0 : namers.map((nameAt) => indexOf(nameAt(time)))))];
  });
  const byOffset = Object.entries(offsets).map(([offset, [id, time]]) => [
    offset,
    OFFSET_STYLES.map((style) => indexOf(namer(locale, id, style)(time))),
  ]);
  return { names: [...names.keys()], byZone: Object.fromEntries(byZone), byOffset: Object.fromEntries(byOffset) };
}
