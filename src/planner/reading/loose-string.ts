import { type Cursor, Unreadable } from "./cursor.js";

export type Place = "key" | "member" | "element";

/** For each opening quote, the run of characters that can neither close the string nor start an escape. */
const PLAIN: Record<string, RegExp> = {
  '"': /[^"\\]*/y,
  "'": /[^'\\]*/y,
  "“": /[^“”"\\]*/y,
  "”": /[^“”"\\]*/y,
  "„": /[^“”"\\]*/y,
  "‘": /[^‘’\\]*/y,
};
const ESCAPES: Record<string, string> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };
const ESCAPE = /u[\da-fA-F]{4}|[bfnrt"'\\/_]/y;

export const QUOTE = /["'“”„‘]/y;
export const BARE_KEY = /[\p{L}_$](?:[\p{L}\p{N}_$-]|\\_){0,200}/uy;
export const QUOTED_KEY_AHEAD = /["'“”„‘][^"'“”‘’\n]{0,200}["'“”’]\s{0,20}[:：]/y;

const COMMENT = String.raw`\s+(?://|#\s)|\s*/\*`;

/** What follows a string's last quote, as opposed to a quote inside it that the model forgot to escape. */
const AFTER_STRING: Record<Place, RegExp> = {
  key: /(?:)/y,
  member: new RegExp(String.raw`\s*(?:[},，]|$)|\s+${QUOTED_KEY_AHEAD.source}|${COMMENT}`, "y"),
  element: new RegExp(String.raw`\s*(?:[\]),，]|$)|${COMMENT}`, "y"),
};
/** A comma after a "quoted word", with more of the sentence and no key after it. */
const SENTENCE_GOES_ON = new RegExp(
  String.raw`, (?!${QUOTED_KEY_AHEAD.source}|${BARE_KEY.source}\s?:)[\p{L}\p{N}"“']`,
  "uy",
);
const COLON_AHEAD = /\s*[:：]/y;

export interface LooseString {
  value: string;
  /** It held `\_`, which is Markdown's escape and not JSON's. */
  markdown: boolean;
}

/** Reads a string that may have odd quotes, raw line breaks or unescaped quotes. Its inside stays as it was written. */
export function readString(cursor: Cursor, place: Place): LooseString {
  const plain = PLAIN[cursor.take(QUOTE) ?? ""];
  if (!plain) throw new Unreadable("a string was expected");
  const string = { value: "", markdown: false };
  let inQuotation = false;
  let previous = " ";
  for (;;) {
    const run = cursor.take(plain) ?? "";
    string.value += run;
    previous = run.at(-1) ?? previous;
    const char = cursor.text[cursor.at++];
    if (char === undefined) throw new Unreadable("a string is not closed");
    if (char === "\\") {
      string.markdown ||= cursor.text[cursor.at] === "_";
      previous = readEscape(cursor);
    } else if (
      cursor.sees(AFTER_STRING[place]) &&
      !(inQuotation && place === "member" && cursor.sees(SENTENCE_GOES_ON))
    ) {
      if (inQuotation) throw new Unreadable("it is unclear where a string ends");
      return string;
    } else {
      if (!isApostrophe(previous, char, cursor)) inQuotation = quotationAfter(inQuotation, previous, cursor);
      previous = char;
    }
    string.value += previous;
  }
}

function readEscape(cursor: Cursor): string {
  const code = cursor.take(ESCAPE);
  if (code === undefined) throw new Unreadable("a backslash starts no known escape");
  return code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code);
}

function isApostrophe(previous: string, char: string, cursor: Cursor): boolean {
  return "'’".includes(char) && /\p{L}/u.test(previous) && cursor.sees(/\p{L}/uy);
}

/** Unescaped quotes have to come as "quoted words" do. Anything else may be a lost comma or a lost quote. */
function quotationAfter(inQuotation: boolean, previous: string, cursor: Cursor): boolean {
  const fits = inQuotation ? /\S/.test(previous) : /[\s(]/.test(previous) && cursor.sees(/\S/y);
  if (!fits || cursor.sees(COLON_AHEAD)) throw new Unreadable("a quote inside a string is not escaped");
  return !inQuotation;
}
