import { z } from "zod";
import { checkDocument } from "../document/check.js";
import { snakeCase } from "../document/key-spelling.js";
import { digest } from "../protocol/digest.js";
import { isObject, type JsonObject, parseJsonBytes } from "../protocol/json.js";
import { toBytes } from "../protocol/text.js";
import type { Contracts } from "./compile-contracts.js";
import { withoutCredentials } from "./http-endpoint.js";
import { type CommandMapping, mappingSchema } from "./mapping.js";
import { normalize } from "./names.js";
import { isStandardSchema } from "./standard-schema-contract.js";

/** One token of a key, a subject or a stream's name. It cannot be `_INBOX` or start with `$`. */
export const teamSchema = z.string().regex(/^[a-z\d][\w-]{0,63}$/i, "must be up to 64 letters, digits, _ or -");

/** A stored format. */
const sharedSchema = z.strictObject({ v: z.literal(1), mapping: mappingSchema });

/** A mapping as files and the shared registry have it: `snake_case`, with JSON Schema for contracts. */
export function plainMapping(mapping: CommandMapping, { request, response }: Contracts): JsonObject {
  const plain = (given: object | undefined, converted: JsonObject | undefined): object | undefined =>
    isStandardSchema(given) ? converted : given;
  const fields = Object.entries({
    // The shared registry compares this text with what is stored, so the fields keep the order of their schema.
    ...Object.fromEntries(Object.keys(mappingSchema.in.shape).map((key) => [key, undefined])),
    ...mapping,
    http: mapping.http && withoutCredentials(mapping.http),
    requestSchema: plain(mapping.requestSchema, request?.jsonSchema),
    responseSchema: plain(mapping.responseSchema, response?.jsonSchema),
  });
  return JSON.parse(JSON.stringify(Object.fromEntries(fields.map(([key, value]) => [snakeCase(key), value]))));
}

export function encodeShared(mapping: JsonObject): Uint8Array {
  return toBytes(JSON.stringify({ v: 1, mapping }));
}

/** @throws TypeError that names the field at fault. */
export function decodeShared(bytes: Uint8Array): CommandMapping {
  const value = parseJsonBytes(bytes);
  if (!isObject(value)) throw new TypeError('Invalid shared mapping: it must be JSON such as {"v": 1, "mapping": {…}}');
  return checkDocument({ what: "shared mapping", value }, sharedSchema, () => true).mapping;
}

/** A key takes few characters, so the digest is what tells commands apart, and the words are for people. */
export function sharedKey(team: string, command: string): string {
  const name = normalize(command);
  const words = name.match(/[a-z\d]+/g) ?? [];
  return `${team}.${[words.join("-").slice(0, 40), digest(name).slice(0, 12)].filter(Boolean).join("-")}`;
}

export function teamOf(key: string): string {
  return key.split(".")[0] ?? "";
}
