import { z } from "zod";
import { isObject, jsonObjectSchema } from "../protocol/json.js";
import { messageOf } from "../protocol/text.js";
import type { Contract } from "./contract.js";
import { jsonSchemaContract } from "./json-schema-contract.js";
import type { CommandMapping } from "./mapping.js";
import { InvalidSchema } from "./schema-faults.js";
import { isStandardSchema, standardSchemaContract } from "./standard-schema-contract.js";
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
      const isRequest = field === "requestSchema";
      if (schema instanceof z.core.$ZodType) return zodContract(schema, isRequest);
      // zod puts a hidden `~standard` on the JSON Schemas that it writes, which may have been edited since.
      if (isStandardSchema(schema) && !isData(schema)) return standardSchemaContract(schema, isRequest);
      if (!isObject(schema) || !Object.values(schema).every(isData))
        throw new Error("must be a JSON Schema, or a schema of zod or of another Standard Schema library");
      return jsonSchemaContract(schema, !isRequest || jsonObjectSchema.parse(mapping.examplePayload ?? {}));
    } catch (error) {
      if (error instanceof InvalidSchema) {
        const faults = error.faults.map(({ path, message }) => ({ path: [field, ...path], message }));
        throw new InvalidSchema(faults, `Invalid ${what}: `);
      }
      throw new TypeError(`Invalid ${what}: ${field}: ${messageOf(error)}`);
    }
  };
  const request = compile("requestSchema");
  if (![request?.jsonSchema.type ?? "object"].flat().includes("object")) {
    throw new TypeError(`Invalid ${what}: requestSchema: must allow an object, since every payload is one`);
  }
  return { request, response: compile("responseSchema") };
}

/** A bare zod shape, or a schema of a library that we cannot run, would read as a JSON Schema of unknown keywords and allow anything. */
function isData(value: unknown): boolean {
  if (typeof value === "function") return false;
  if (typeof value !== "object" || value === null) return true;
  const isPlain = Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
  return (isPlain || !("~standard" in value)) && Object.values(value).every(isData);
}
