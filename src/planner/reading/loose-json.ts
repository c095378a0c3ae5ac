import { canonicalJson, isExact, isLongInteger, type Json, type JsonObject } from "../../protocol/json.js";
import { MAX_DEPTH } from "../../protocol/limits.js";
import { clip } from "../../protocol/text.js";
import { Cursor, Unreadable } from "./cursor.js";
import { BARE_KEY, type Place, QUOTE, QUOTED_KEY_AHEAD, readString } from "./loose-string.js";

const SPACE = /[\s\u200b]*/y;
const COMMENT = /(?:\/\/|#)[^\r\n]*|\/\*.*?(?:\*\/|$)/sy;
const COMMA = /[,，]/y;
const NUMBER = /[+-]?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy;
/** `1000 // 37` is a division in Python, not a number with a comment. */
const DIVISION = /[ \t]*\/\/[ \t]*[\d.(]+[ \t]*(?:[-+*/,)}\]\r\n]|$)/y;
/** One to JSON, and a thousand to half the world. Any other three decimals already fail a contract's `integer`. */
export const ROUND_THOUSAND = /(?<![\d.])[1-9]\d{0,2}\.000(?![\deE])/;
const WORD = /(?:true|false|null|none|undefined)\b/iy;

/** `end` is where the value ends, or where reading it had to stop. */
export type Parsed = { end: number } & ({ value: Json } | { fault: string });

/**
 * Reads one value as models write it: with comments, trailing commas, other quotes, bare keys and Python's words.
 * It never supplies what is not there, so a value that is cut off is a fault.
 */
export function parseLoose(text: string, start: number): Parsed {
  const cursor = new Cursor(text, start);
  try {
    return { value: new LooseParser(cursor).whole(), end: cursor.at };
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return { fault: cursor.atEnd ? "it is cut off" : error.reason, end: Math.min(cursor.at, text.length) };
  }
}

class LooseParser {
  readonly #cursor: Cursor;
  readonly #markdownIn = new Set<Place>();

  constructor(cursor: Cursor) {
    this.#cursor = cursor;
  }

  whole(): Json {
    const value = this.#value("element", 1);
    // Keys show that a model escapes every underscore. Without them, `\_` may be a path or a pattern.
    if (this.#markdownIn.size > 0 && !this.#markdownIn.has("key")) throw new Unreadable("\\_ is no JSON escape");
    return value;
  }

  #value(place: Place, depth: number): Json {
    const cursor = this.#cursor;
    this.#skip();
    if (cursor.sees(QUOTE)) return this.#string(place);
    const bracket = cursor.take(/[{[(]/y);
    if (bracket && depth > MAX_DEPTH) throw new Unreadable(`it is nested more than ${MAX_DEPTH} levels deep`);
    if (bracket) return bracket === "{" ? this.#object(depth) : this.#list(bracket === "[" ? /\]/y : /\)/y, depth);
    const word = cursor.take(WORD)?.toLowerCase();
    if (word) return word === "true" || (word === "false" ? false : null);
    return this.#number();
  }

  #object(depth: number): JsonObject {
    const cursor = this.#cursor;
    const members = new Map<string, Json>();
    for (this.#skip(); !cursor.take(/\}/y); this.#skip()) {
      const key = cursor.sees(QUOTE) ? this.#string("key") : cursor.take(BARE_KEY)?.replaceAll("\\_", "_");
      this.#skip();
      if (key === undefined || !cursor.take(/[:：]/y)) throw new Unreadable("a key and a colon were expected");
      const value = this.#value("member", depth + 1);
      const earlier = members.get(key);
      if (earlier !== undefined && canonicalJson(earlier) !== canonicalJson(value)) {
        throw new Unreadable(`"${clip(key, 80)}" is given twice, with different values`);
      }
      members.set(key, value);
      const commented = this.#skip();
      // A lost comma leaves no doubt, unless a comment may have swallowed it along with something else.
      const separated = cursor.take(COMMA) || cursor.sees(/\}/y) || (!commented && cursor.sees(QUOTED_KEY_AHEAD));
      if (!separated) throw new Unreadable(`the value of "${clip(key, 80)}" is not plain JSON`);
    }
    return Object.fromEntries(members);
  }

  #list(close: RegExp, depth: number): Json[] {
    const cursor = this.#cursor;
    const items: Json[] = [];
    let commas = 0;
    for (this.#skip(); !cursor.take(close); this.#skip()) {
      items.push(this.#value("element", depth + 1));
      this.#skip();
      if (cursor.take(COMMA)) commas++;
      // In round brackets it is the comma that makes a Python tuple.
      else if (!cursor.sees(commas > 0 ? close : /\]/y)) throw new Unreadable("a comma is missing in a list");
    }
    return items;
  }

  #string(place: Place): string {
    const { value, markdown } = readString(this.#cursor, place);
    if (markdown) this.#markdownIn.add(place);
    return value;
  }

  #number(): number | string {
    const literal = this.#cursor.take(NUMBER)?.replace(/^\+/, "");
    if (literal === undefined || this.#cursor.sees(DIVISION)) throw new Unreadable("a value is not plain JSON");
    if (isLongInteger(literal)) return literal;
    if (!isExact(literal))
      throw new Unreadable(`the number ${clip(literal, 60)} would be rounded; write it as a string`);
    if (ROUND_THOUSAND.test(literal)) throw new Unreadable(`${literal} could be read as thousands; leave out the dot`);
    return Number(literal);
  }

  /** Moves past space and comments, and says whether there was a comment. */
  #skip(): boolean {
    let commented = false;
    for (this.#cursor.take(SPACE); this.#cursor.take(COMMENT); this.#cursor.take(SPACE)) commented = true;
    return commented;
  }
}
