/** The form in which commands are compared. Going through upper case folds ß and final sigma too. */
export function normalize(name: string): string {
  return name.normalize("NFKC").toUpperCase().toLowerCase().normalize("NFKC").trim().replace(/\s+/g, " ");
}

/** Also the same for what keyboards and chat apps change: curly quotes, dashes, a dotted İ, and invisible characters. */
export function looseForm(name: string): string {
  return normalize(name.replace(/\p{Default_Ignorable_Code_Point}/gu, "").replace(/[‘’ʼ´`′]/g, "'"))
    .replace(/[“”„]/g, '"')
    .replace(/\p{Pd}/gu, "-")
    .replaceAll("i\u0307", "i");
}

const EMOJI = String.raw`\p{Extended_Pictographic}\p{Emoji_Modifier}\p{Regional_Indicator}`;
const INVISIBLE = String.raw`\p{Default_Ignorable_Code_Point}`;
const PAUSE = String.raw`\s,:;，：；、،؛`;
const PUNCTUATION = `${PAUSE}!?！？。؟।॥۔։።…‽`;
/** Scripts that put no space between words. */
const UNSPACED = String.raw`\p{sc=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;
/** A hyphen, an underscore or the dot in `a.b` joins words. Other punctuation ends one, as does a change of script. */
const WORD_END = new RegExp(
  String.raw`(?<=\S)(?=[${PUNCTUATION}${EMOJI}]|\.(?![\p{L}\p{N}])|$)|(?<=[${UNSPACED}])(?=[\p{N}\p{sc=Latin}#])`,
  "gu",
);
const DECORATION = new RegExp(`^[${PUNCTUATION}.．${EMOJI}${INVISIBLE}]*$`, "u");
const LEADING_PAUSE = new RegExp(`^[${PAUSE}${INVISIBLE}]+`, "u");

/** Whether a text is only punctuation and emoji. */
export function isDecoration(text: string): boolean {
  return DECORATION.test(text);
}

/** Each way to cut a text after a whole word, longest first, up to a length that no name exceeds. */
export function leadingWords(text: string, maxLength: number): { words: string; rest: string }[] {
  const cuts: { words: string; rest: string }[] = [];
  for (const { index } of text.matchAll(WORD_END)) {
    const words = text.slice(0, index);
    if (looseForm(words).length > maxLength || cuts.length > maxLength) break;
    const rest = text.slice(index);
    // An emoji that stands apart may be a value.
    const isEmpty = isDecoration(rest) && !/^\s+\p{So}/u.test(rest);
    cuts.unshift({ words, rest: isEmpty ? "" : rest.replace(LEADING_PAUSE, "") });
  }
  return cuts;
}
