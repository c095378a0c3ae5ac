import MiniSearch from "minisearch";
import { stemmer } from "stemmer";
import type { JsonObject } from "../protocol/json.js";
import { mapSchema } from "../protocol/json-schema.js";
import type { CommandMapping } from "./mapping.js";
import { normalize } from "./names.js";

const STOP_WORDS = new Set(
  `a an and any are as at be by can could do for from have hello hi how i if in is it its like me my need of on or our
  please should some such that the their there this to us want was we what which will with would you your`.split(/\s+/),
);
/** Bounds the work that one long command can cause. */
const MAX_QUERY_TERMS = 100;
const MAX_FUZZY_CHARS = 24;

export interface Searchable {
  mapping: CommandMapping;
  schema: JsonObject | undefined;
}

/** Ranks commands by how well their names, descriptions and contracts match a text. */
export class CommandSearch {
  readonly #mappings: CommandMapping[];
  readonly #index = new MiniSearch({ fields: ["name", "description", "contract"], tokenize: terms });

  constructor(commands: Searchable[]) {
    this.#mappings = commands.map(({ mapping }) => mapping);
    this.#index.addAll(
      commands.map(({ mapping, schema }, id) => ({
        id,
        name: [mapping.command, ...(mapping.aliases ?? [])].join(" "),
        description: mapping.description,
        contract: schema && wordsOf(schema),
      })),
    );
  }

  /** Best first. Commands with nothing in common with the text are left out. */
  rank(text: string): CommandMapping[] {
    const results = this.#index.search(text, {
      tokenize: (query) => [...new Set(terms(query))].slice(0, MAX_QUERY_TERMS),
      boost: { name: 2 },
      prefix: (term) => term.length > 3,
      fuzzy: (term) => (term.length < 4 || term.length > MAX_FUZZY_CHARS ? false : Math.min(2, term.length - 3)),
      weights: { fuzzy: 0.1, prefix: 0.4 },
    });
    return results.flatMap(({ id }) => this.#mappings[id] ?? []);
  }
}

/** Splits `camelCase` and `snake_case` too, and takes scripts that are written without spaces a character at a time. */
function terms(text: string): string[] {
  const spaced = text.replace(/(?<=\p{Ll})(?=\p{Lu})/gu, " ").replace(/[\p{sc=Han}\p{sc=Hira}\p{sc=Kana}]/gu, " $& ");
  const words = normalize(spaced).match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  return words.filter((word) => !STOP_WORDS.has(word)).map(stemmer);
}

function wordsOf(schema: JsonObject): string {
  const words: unknown[] = [];
  mapSchema(schema, (part) => {
    words.push(Object.keys(part.properties ?? {}), part.description, part.enum);
    return part;
  });
  return words
    .flat()
    .filter((word) => typeof word === "string")
    .join(" ");
}
