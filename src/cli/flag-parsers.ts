import { InvalidArgumentError } from "commander";
import { hasRepeatedKey, isLongInteger, isObject, jsonFault, parseJson } from "../protocol/json.js";
import { parseWithBigInts } from "../protocol/json-text.js";

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3600_000, d: 86_400_000 };
/** The longest delay that `setTimeout` takes. */
const MAX_MS = 24 * 86_400_000;

/** A long integer in it is a `bigint`. */
export function jsonObject(text: string): object {
  const value = parseJson(text);
  if (!isObject(value)) throw new InvalidArgumentError(`It must be a JSON object, such as '{"qty": 5}'.`);
  const fault = hasRepeatedKey(text, value)
    ? "a key is given twice"
    : jsonFault(text, (number) => !isLongInteger(number));
  if (fault) throw new InvalidArgumentError(`It cannot be sent as it is: ${fault}.`);
  return Object(parseWithBigInts(text));
}

export function milliseconds(text: string): number {
  const [, amount, unit = "s"] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)?$/.exec(text) ?? [];
  const ms = Math.ceil(Number(amount) * (UNIT_MS[unit] ?? 0));
  if (!(ms > 0 && ms <= MAX_MS)) throw new InvalidArgumentError("It must be a time such as 30s, 5m or 1h, up to 24d.");
  return ms;
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}
