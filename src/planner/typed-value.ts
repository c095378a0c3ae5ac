import { hasRepeatedKey, isLongInteger, type Json, jsonFault, parseJson } from "../protocol/json.js";
import type { Field } from "../registry/field.js";
import { readShortAnswer } from "./short-answers.js";
import { wholeTextAsNumber } from "./sources/numbers.js";
import { tokenize } from "./sources/tokens.js";
import { converted, isConvertible, unitOfField } from "./sources/units.js";

/** What a person's text is for a field, by the field's type. Text that is not of that type stays text. */
export function typedValue(text: string, field: Field): Json {
  const { types, options } = field;
  const spelled = options.filter((option) => String(option).toLowerCase() === text.toLowerCase());
  const [option] = spelled.includes(text) ? [text] : spelled;
  if (option !== undefined) return option;
  const kinds = types.length > 0 ? types : options.map((one) => typeof one);
  const has = (...wanted: string[]): boolean => wanted.some((type) => kinds.includes(type));
  if (has("string") || isLongInteger(text)) return text;
  const json = strictJson(text);
  const flag = { true: true, on: true, yes: true, false: false, off: false, no: false }[
    readShortAnswer(text) ?? text.toLowerCase()
  ];
  if (has("boolean") && typeof flag === "boolean") return flag;
  if (has("array") && !Array.isArray(json)) return text.split(",").map((item) => typedValue(item.trim(), field.at(0)));
  const number = has("number", "integer") ? numberIn(text, field) : undefined;
  return (
    number ??
    (json === undefined || typeof json === "string" || (typeof json === "number" && kinds.length > 0) ? text : json)
  );
}

function strictJson(text: string): Json | undefined {
  const json = parseJson(text);
  return json === undefined || jsonFault(text) || hasRepeatedKey(text, json) ? undefined : json;
}

/** No one confirms this value, so a form with two meanings is refused: `5m`, `1.500`, or a unit that the field lacks. */
function numberIn(text: string, field: Field): number | undefined {
  const isPlain = /^[+-]?\p{Sc}?[\p{L}\p{N}.](?:.*[\p{L}\p{N}\p{Sc}])?[.!]?$/u.test(text);
  if (!isPlain || /\dm$|^-?[1-9]\d{0,2}\.\d00$|\?/.test(text)) return undefined;
  const number = wholeTextAsNumber(tokenize(text));
  const unit = unitOfField(field);
  const isForeign = /^[a-z¢]+$/.test(number?.unit ?? "") && !isConvertible(number?.unit ?? "", unit);
  return number && !isForeign ? converted(number, unit) : undefined;
}
