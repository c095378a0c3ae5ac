import { z } from "zod";

/** A formatter is slow to create. Keys are in lower case, so there are no more of them than there are zones. */
const formatters = new Map<string, Intl.DateTimeFormat>();

/** @throws RangeError if there is no such zone. */
function formatterFor(timeZone: string): Intl.DateTimeFormat {
  const key = timeZone.toLowerCase();
  const formatter =
    formatters.get(key) ?? new Intl.DateTimeFormat("sv", { timeZone, dateStyle: "short", timeStyle: "medium" });
  formatters.set(key, formatter);
  return formatter;
}

function isTimeZone(name: string): boolean {
  try {
    return Boolean(formatterFor(name));
  } catch {
    return false;
  }
}

export const timeZoneSchema = z
  .string("must be a string")
  .refine(isTimeZone, "must be an IANA name such as Europe/Paris");

/** What a clock in the zone shows at an instant, as a `Date` whose UTC fields hold that reading. */
export function wallClock(ms: number, timeZone: string): Date {
  if (timeZone === "UTC") return new Date(ms);
  // Swedish dates are written as in ISO 8601.
  return new Date(`${formatterFor(timeZone).format(ms).replace(" ", "T")}Z`);
}
