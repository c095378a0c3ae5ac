import { z } from "zod";
import { isObject } from "../protocol/json.js";
import { messageOf } from "../protocol/text.js";
import type { Contract } from "./contract.js";
import { jsonSchemaContract } from "./json-schema-contract.js";
import type { CommandMapping } from "./mapping.js";
import { zodContract } from "./zod-contract.js";

export interface Contracts {
  request?: Contract;
  response?: Contract;
}

/** @throws TypeError that names the field whose schema cannot be evaluated. */
export function compileContracts(mapping: CommandMapping, what: string): Contracts {
  const compile = (field: "requestSchema" | "responseSchema"): Contract | undefined => {
    const schema: unknown = mapping[field];
    try {
      if (schema === undefined) return undefined;
      // A response is passed on whole, so a key that its schema does not know is no loss.
      if (schema instanceof z.core.$ZodType) return zodContract(schema, field === "requestSchema");
      if (isObject(schema) && Object.values(schema).every(isData)) return jsonSchemaContract(schema);
      throw new Error("must be a zod 4 schema or a JSON Schema");
    } catch (error) {
      throw new TypeError(`Invalid ${what}: ${field}: ${messageOf(error)}`);
    }
  };
  const request = compile("requestSchema");
  if (![request?.jsonSchema.type ?? "object"].flat().includes("object")) {
    throw new TypeError(`Invalid ${what}: requestSchema: must allow an object, since every payload is one`);
  }
  return { request, response: compile("responseSchema") };
}

/** Another library's schema, or a bare zod shape, would read as a JSON Schema of unknown keywords and allow anything. */
function isData(value: unknown): boolean {
  if (typeof value === "function") return false;
  if (typeof value !== "object" || value === null) return true;
  return !("~standard" in value) && Object.values(value).every(isData);
}
