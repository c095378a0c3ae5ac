type Range = [first: number, last: number];

/** Pairs of characters: the first and the last of each range. */
const POSIX_CLASSES: Record<string, string> = {
  alnum: "09AZaz",
  alpha: "AZaz",
  ascii: "\0\x7f",
  blank: "\t\t  ",
  cntrl: "\0\x1f\x7f\x7f",
  digit: "09",
  graph: "!~",
  lower: "az",
  print: " ~",
  punct: "!/:@[`{~",
  space: "\t\r  ",
  upper: "AZ",
  word: "09AZ__az",
  xdigit: "09AFaf",
};
const ANCHORS: Record<string, string> = { "\\A": "^", "\\z": "$", "\\Z": "$" };
const LAST_CODE_POINT = 0x10ffff;

const ESCAPE = String.raw`\\[pPx]\{[^}]*\}|\\[pP]\w|\\u\{[^}]*\}|\\u[\da-fA-F]{4}|\\x[\da-fA-F]{2}|\\k<\w+>|\\.`;
const POSIX = String.raw`\[:\^?[a-z]+:\]`;
const GROUP = String.raw`\(\?[imsxuaU]*(?:-[imsxU]+)?[:)]|\(\?#[^)]*\)|\(\?P=\w+\)|\(\?P?<\w+>`;
const TOKEN = new RegExp(String.raw`\\Q.*?(?:\\E|$)|${ESCAPE}|\[\^?(?:${POSIX}|\\.|[^\]\\])*\]|${GROUP}|.`, "gsu");
const CLASS_TOKEN = new RegExp(`${POSIX}|${ESCAPE}|[^\\\\]-[^\\\\[]|.`, "gsu");

/** A pattern for Python or Go, as JavaScript writes it. A JavaScript pattern stays as it is. */
export function toJavaScriptPattern(pattern: string): string {
  const outer: string[] = [];
  let flags = "";
  let isComment = false;
  return pattern.replace(TOKEN, (token) => {
    isComment = isComment ? token !== "\n" : flags.includes("x") && token === "#";
    if (isComment || token.startsWith("(?#") || (flags.includes("x") && /^\s$/.test(token))) return "";
    const [, on = "", off = "", end] = /^\(\?([a-zA-Z]*)-?([a-zA-Z]*)([:)])$/.exec(token) ?? [];
    if (token.startsWith("(") && !token.endsWith(")")) outer.push(flags);
    if (token === ")") flags = outer.pop() ?? flags;
    if (!end) return translated(token, flags);
    flags = [...(flags + on)].filter((flag) => !off.includes(flag)).join("");
    return end === ":" ? "(?:" : "";
  });
}

function translated(token: string, flags: string): string {
  if (token.startsWith("(")) return token.replace("(?P<", "(?<").replace(/^\(\?P=(\w+)\)$/, "\\k<$1>");
  if (token.startsWith("\\Q")) {
    const literal = token.replace(/^\\Q|\\E$/g, "").replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    return toJavaScriptPattern(flags.includes("i") ? `(?i)${literal}` : literal);
  }
  if (token.startsWith("\\")) return ANCHORS[token] ?? translatedEscape(token);
  if (/^\[.*\]$/s.test(token)) {
    const start = token.startsWith("[^") ? "[^" : "[";
    return `${start}${token.slice(start.length, -1).replace(CLASS_TOKEN, (part) => classPart(part, flags))}]`;
  }
  if (token === "." && flags.includes("s")) return "[\\s\\S]";
  if (token === "^" && flags.includes("m")) return "(?<=^|\\n)";
  if (token === "$" && flags.includes("m")) return "(?=$|\\n)";
  const others = flags.includes("i") ? otherCases([[codeOf(token), codeOf(token)]]) : "";
  return others ? `[${token}${others}]` : token;
}

function translatedEscape(token: string): string {
  const [, letter, negation, name] = /^\\([pP])\{?(\^?)([\w=]+)\}?$/.exec(token) ?? [];
  if (!name) return token.replace(/^\\x\{/, "\\u{").replace(/^\\([^\w^$\\.*+?()[\]{}|/-])$/u, "$1");
  const kind = (letter === "P") === (negation === "^") ? "p" : "P";
  return `\\${kind}{${isPattern(`\\p{${name}}`) ? "" : "Script="}${name}}`;
}

function classPart(part: string, flags: string): string {
  if (part.startsWith("\\")) return translatedEscape(part);
  const [, negation, name] = /^\[:(\^?)([a-z]+):\]$/.exec(part) ?? [];
  if (name && !Object.hasOwn(POSIX_CLASSES, name)) throw new Error(`there is no class [:${name}:]`);
  const ends = name ? [...(POSIX_CLASSES[name] ?? "")] : [[...part][0], [...part].at(-1)];
  const listed = ends.flatMap((end, at): Range[] => (at % 2 === 0 ? [[codeOf(end), codeOf(ends[at + 1])]] : []));
  if (negation) return rangesText(complement(listed));
  // The other case goes first, so that a hyphen after this part stays a hyphen.
  return (flags.includes("i") ? otherCases(listed) : "") + (name ? rangesText(listed) : part);
}

function otherCases(ranges: Range[]): string {
  let others = "";
  for (const [first, last] of ranges) {
    for (let code = first; code <= Math.min(last, first + 500); code++) {
      const letter = String.fromCodePoint(code);
      others += [letter.toLowerCase(), letter.toUpperCase()].find((one) => one !== letter && one.length === 1) ?? "";
    }
  }
  return others;
}

function complement(ranges: Range[]): Range[] {
  const starts = [0, ...ranges.map(([, last]) => last + 1)];
  const gaps = starts.map((start, at): Range => [start, (ranges[at]?.[0] ?? LAST_CODE_POINT + 1) - 1]);
  return gaps.filter(([first, last]) => first <= last);
}

function rangesText(ranges: Range[]): string {
  const written = (code: number): string => {
    if (code > 0xff) return `\\u{${code.toString(16)}}`;
    return /\w/.test(String.fromCharCode(code))
      ? String.fromCharCode(code)
      : `\\x${code.toString(16).padStart(2, "0")}`;
  };
  return ranges.map(([first, last]) => `${written(first)}-${written(last)}`).join("");
}

function codeOf(character = ""): number {
  return character.codePointAt(0) ?? 0;
}

function isPattern(pattern: string): boolean {
  try {
    return Boolean(new RegExp(pattern, "u"));
  } catch {
    return false;
  }
}

/** Patterns written for other languages often hold `\-`, `[\w-.]` or a bare `{`, which Unicode mode forbids. */
export function compilePattern(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, flags);
  } catch (error) {
    // Outside that mode an escape such as `\p` or `\u{…}` would quietly match its own letters.
    if (/\\(?![bBdDsSwWfnrtvuxk])[a-zA-Z]|\\u\{/.test(pattern.replaceAll("\\\\", ""))) throw error;
    return new RegExp(pattern);
  }
}
