import type { Addresses } from "../protocol/addresses.js";
import { isAtOrBelow } from "../protocol/subjects.js";
import type { CommandMapping } from "./mapping.js";

export const SUBJECT_FIELDS = ["requestSubject", "responseSubject"] as const;

/** @throws TypeError if the mapping names one of the gateway's own subjects. */
export function checkMapping(mapping: CommandMapping, addresses: Addresses): void {
  for (const field of SUBJECT_FIELDS) checkSubject(mapping[field], `mapping "${mapping.command}": ${field}`, addresses);
}

export function checkSubject(subject: string | undefined, what: string, addresses: Addresses): void {
  if (subject !== undefined && (addresses.isReserved(subject) || isAtOrBelow(addresses.replies(), subject))) {
    throw new TypeError(`Invalid ${what}: ${subject} is one of the gateway's own subjects`);
  }
}
