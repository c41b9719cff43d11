/** The `Retry-After` header. `Date.parse` will not do: it finds a date in "-5", and engines differ. */

const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";
const TIME = "(?<hour>[01]\\d|2[0-3]):(?<minute>[0-5]\\d):(?<second>[0-5]\\d|60)";
/** HTTP's date, and the two obsolete forms that a recipient must accept. */
const DATE_FORMS = [
  `^[A-Z][a-z]{2}, (?<day>\\d\\d?) (?<month>[A-Z][a-z]{2}) (?<year>\\d{4}) ${TIME} GMT$`,
  `^[A-Z][a-z]+day, (?<day>\\d\\d)-(?<month>[A-Z][a-z]{2})-(?<year>\\d\\d) ${TIME} GMT$`,
  `^[A-Z][a-z]{2} (?<month>[A-Z][a-z]{2}) +(?<day>\\d\\d?) ${TIME} (?<year>\\d{4})$`,
];

/** How long the header asks to wait: 0 for a past date, and undefined for nonsense. */
export function retryAfterMs(header: string | null, now: () => number = Date.now): number | undefined {
  const text = header?.trim();
  if (!text) return undefined;
  if (/^\d+$/.test(text)) return Math.min(Number(text) * 1000, Number.MAX_SAFE_INTEGER);
  for (const form of DATE_FORMS) {
    const fields = new RegExp(form).exec(text)?.groups;
    if (fields) return timeUntil(fields, now());
  }
  return undefined;
}

function timeUntil({ year = "", month = "", day, hour, minute, second }: Record<string, string>, now: number) {
  const monthIndex = MONTHS.indexOf(month) / 3;
  const fullYear = year.length === 2 ? withCentury(Number(year), now) : Number(year);
  const midnight = new Date(Date.UTC(fullYear, monthIndex, Number(day)));
  // An unknown month, or a day that the month lacks, has rolled over into another.
  if (midnight.getUTCMonth() !== monthIndex) return undefined;
  const seconds = (Number(hour) * 60 + Number(minute)) * 60 + Number(second);
  return Math.max(midnight.getTime() + seconds * 1000 - now, 0);
}

/** The latest such year that is no more than 50 ahead. */
function withCentury(year: number, now: number): number {
  const latest = new Date(now).getUTCFullYear() + 50;
  return latest - ((latest - year) % 100);
}
