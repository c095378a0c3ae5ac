/** Scripts whose words have no spaces between them, or have endings attached. Each character is a token. */
const UNSPACED = String.raw`[\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{sc=Hang}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmr}\p{sc=Mymr}]`;
const LETTER = String.raw`(?:(?!${UNSPACED})[\p{L}\p{M}\p{N}_])`;
const URL = String.raw`[a-z]{2,10}://[^\s"'<>]*[^\s"'<>.,;:!?)]`;
const PATH_PART = `(?:${LETTER}|[-.~*$%@+=:])`;
/** A file's path or a resource name such as `arn:aws:s3:::logs`. `EUR/USD` and `25/12/2027` are not paths. */
const PATH = String.raw`(?<!\S)(?=[^\s/]{0,2}/|\S{0,80}(?:/\S{0,80}[*~]|::))(?![\p{L}\p{N}]{1,2}/)(?:${PATH_PART}|/)*(?:${LETTER}|[/*])`;
/** What these join is one token, so that a part of an id, an address or a number never matches by itself. */
const JOINER = String.raw`[-./\\@'+]|(?<=\d)[,:](?=\d)`;
const WORD = String.raw`(?:(?<![\p{L}\p{N}.])\.(?=\d))?${LETTER}+(?:(?:${JOINER})${LETTER}+)*`;
const SYMBOL = String.raw`[\p{S}/\\*%#@&]|(?<![\p{L}\p{N}])-(?=[\p{L}\p{N}\p{Sc}.])|(?<=${UNSPACED})-(?=\d)`;
const TOKEN = new RegExp(String.raw`${URL}|${PATH}|${WORD}|(?=[\p{L}\p{M}])${UNSPACED}|${SYMBOL}`, "giu");

export interface Token {
  /** As it was typed, but with ASCII digits. */
  raw: string;
  /** In lower case, and without the accents of Latin letters. */
  text: string;
  /** The spaces and punctuation before it. */
  gap: string;
}

/** The tokens from `from` up to and including `to`. */
export interface Span {
  from: number;
  to: number;
}

export function tokenize(given: string): Token[] {
  const isAscii = /^[\0-\x7f]*$/.test(given);
  const text = isAscii ? given : normalized(given);
  const tokens: Token[] = [];
  let end = 0;
  for (const { 0: raw, index } of text.matchAll(TOKEN)) {
    tokens.push({ raw, text: isAscii ? raw.toLowerCase() : folded(raw), gap: text.slice(end, index) });
    end = index + raw.length;
  }
  return tokens;
}

function normalized(text: string): string {
  return (
    text
      // NFKC would turn 10² into 102, and 1½ into 11⁄2.
      .replace(/\p{No}/gu, "_")
      // Normalising takes quadratic time in a run of combining marks.
      .replace(/(\p{M}{30})\p{M}+/gu, "$1")
      .normalize("NFKC")
      .replace(/[‘’]/g, "'")
      .replace(/[‐‑–−—]/g, "-")
      .replace(/٫/g, ".")
      .replace(/٬/g, ",")
      .replace(/(?!\d)\p{Nd}/gu, asciiDigit)
  );
}

/** Unicode has each script's digits in a run that starts at zero. */
function asciiDigit(digit: string): string {
  const code = digit.codePointAt(0) ?? 0;
  let zero = code;
  while (/\p{Nd}/u.test(String.fromCodePoint(zero - 1))) zero--;
  return String((code - zero) % 10);
}

function folded(word: string): string {
  return word
    .toUpperCase()
    .toLowerCase()
    .normalize("NFD")
    .replace(/(?<=[a-z])\p{M}+/gu, "")
    .normalize("NFC");
}
