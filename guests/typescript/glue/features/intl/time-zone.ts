/** A zone's offset and name at any time, from the tables that `driver/tables/time-zones.mjs` makes. */

import zones from "table:time-zones";
import zoneNames from "table:zone-names";
import { unsupported } from "../absent.js";
import { TIME_FIELDS } from "./date-fields.mjs";
import { dataByLocale } from "./locales.js";

/** Periods of one kind have the same offset and the same names. */
interface History {
  /** In seconds, by kind. */
  offsets: number[];
  ends: number[];
  kinds: number[];
}

interface Names {
  names: string[];
  /** By kind, a name for each of the first four styles; 0 where the offset serves as the name. */
  byZone: Record<string, (number[] | 0)[]>;
  byOffset: Record<string, [short: number, long: number]>;
}

/** The table ends after a whole cycle of the calendar from this year on. */
const FIRST_REPEATED_YEAR = 2101;

const namesOf = dataByLocale<Names>(zoneNames);
const histories = new Map<string, History>();

export class TimeZone {
  readonly id: string;
  readonly #history: History;

  constructor(name: string) {
    const [, sign, hours, minutes = "00"] = /^([+-])([01]\d|2[0-3])(?::?([0-5]\d))?$/.exec(name) ?? [];
    if (sign) {
      const offset = Number(`${sign}1`) * (Number(hours) * 3600 + Number(minutes) * 60);
      this.id = `${sign}${hours}:${minutes}`;
      this.#history = { offsets: [offset], ends: [Number.POSITIVE_INFINITY], kinds: [0] };
      return;
    }
    if (!Object.hasOwn(zones.ids, name.toLowerCase())) throw new RangeError(`Invalid time zone specified: ${name}`);
    this.id = zones.ids[name.toLowerCase()] as string;
    this.#history = histories.get(this.id) ?? unpack(zones.histories[this.id] as string);
    histories.set(this.id, this.#history);
  }

  /** In milliseconds. */
  offsetAt(time: number): number {
    return (this.#history.offsets[this.#kindAt(time)] as number) * 1000;
  }

  nameAt(time: number, style: string, localeKey: string): string {
    const { names, byZone, byOffset } = namesOf(localeKey);
    const own = byZone[this.id]?.[this.#kindAt(time)] || [];
    const ofOffset = byOffset[this.offsetAt(time) / 1000]?.[style.startsWith("long") ? 1 : 0];
    const name = names[own[TIME_FIELDS.timeZoneName.indexOf(style)] ?? ofOffset ?? -1];
    if (!name) throw unsupported(`a name for the zone ${this.id} at that time`, "leave out `timeZoneName`");
    return name;
  }

  #kindAt(given: number): number {
    const { ends, kinds } = this.#history;
    const time = given < (ends.at(-1) as number) ? given : inLikeYear(given);
    let [low, high] = [0, ends.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((ends[middle] as number) <= time) low = middle + 1;
      else high = middle;
    }
    return kinds[low] as number;
  }
}

function unpack(packed: string): History {
  const [offsets, steps, letters] = JSON.parse(packed) as [number[], [seconds: number, kind: number][], string];
  const history: History = { offsets, ends: [], kinds: [] };
  let end = 0;
  for (let index = 0; index < letters.length; index++) {
    const step = steps[letters.charCodeAt(index) - 0x30] as [number, number];
    end += step[0] * 1000;
    history.ends.push(end);
    history.kinds.push(step[1]);
  }
  return history;
}

/** The same moment of a year in the table whose days fall on the same weekdays. */
function inLikeYear(time: number): number {
  const layout = (year: number) => [0, 2].map((month) => new Date(Date.UTC(2000 + (year % 400), month)).getUTCDay());
  const year = new Date(time).getUTCFullYear();
  let like = FIRST_REPEATED_YEAR;
  while (layout(like).join() !== layout(year).join()) like++;
  return time - Date.UTC(year, 0) + Date.UTC(like, 0);
}
