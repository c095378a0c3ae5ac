import type { Field } from "../../registry/field.js";

const languages = new Intl.DisplayNames("en", { type: "language", fallback: "none" });
const countries = new Intl.DisplayNames("en", { type: "region", fallback: "none" });
const months = new Intl.DateTimeFormat("en", { month: "long", timeZone: "UTC" });

/** A description that explains its codes: `1 for Bangkok`, `2: ironing`, `'C' = Celsius`. */
const EXPLAINED_CODE =
  /(?<![\w.-])['"]?(\w{1,12})['"]?(?: (?:for|is|means|represents|indicates|=|-) |: |=)['"]?([\p{L}][\p{L} ]{1,40}?)(?=['"]|[,;.()]|$| (?:and|or) )/gu;
const explanations = new WeakMap<Field, Map<string, string>>();

/** What a person would type for a code: the contract's own explanation, or a language's, country's or month's name. */
export function otherNamesOf(value: string | number, field: Field): string[] {
  const code = String(value);
  const names = [explainedCodes(field).get(code)];
  if (/^[a-z]{2}(-[a-z]{2})?$/i.test(code) && /\blang/.test(field.about)) names.push(languages.of(code.slice(0, 2)));
  if (/^[a-z]{2}$/i.test(code) && /\bcountry/.test(field.about)) names.push(countries.of(code.toUpperCase()));
  if (/^(0?[1-9]|1[0-2])$/.test(code) && /month$/i.test(field.name))
    names.push(months.format(Date.UTC(2000, Number(code) - 1)));
  return names.flatMap((name) => name ?? []);
}

function explainedCodes(field: Field): Map<string, string> {
  let codes = explanations.get(field);
  if (codes) return codes;
  const options = field.options.map(String);
  const pairs = [...field.all("description").join(". ").matchAll(EXPLAINED_CODE)];
  const listed = pairs.flatMap(([, code = "", name = ""]) =>
    /^\d+$/.test(code) || options.includes(code) ? [[code, name] as const] : [],
  );
  // One such phrase may be any sentence. Several are a list of codes.
  codes = new Map(listed.length > 1 ? listed : []);
  explanations.set(field, codes);
  return codes;
}
