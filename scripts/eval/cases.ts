import { readFileSync } from "node:fs";
import type { CommandMapping } from "nats-command-gateway";
import { z } from "zod";
import { jsonObjectSchema, parseJson } from "../../src/protocol/json.js";
import { parseOrThrow } from "../../src/protocol/validation.js";

const commandSchema = z.object({
  command: z.string(),
  description: z.string().optional(),
  request_subject: z.string(),
  request_schema: jsonObjectSchema.optional(),
  llm_instructions: z.string().optional(),
});
const requestSchema = z.object({ text: z.string(), command: z.string(), payload: jsonObjectSchema });

export type Request = z.infer<typeof requestSchema>;

export function readCatalog(path: string): CommandMapping[] {
  return readLines(path, commandSchema).map((line) => ({
    command: line.command,
    description: line.description,
    requestSubject: line.request_subject,
    requestSchema: line.request_schema,
    llmInstructions: line.llm_instructions,
    requestReply: true,
  }));
}

export function readRequests(path: string): Request[] {
  return readLines(path, requestSchema);
}

export function readLines<Line>(path: string, schema: z.ZodType<Line>): Line[] {
  const bytes = readFileSync(path);
  const encoding = { 255: "utf-16le", 254: "utf-16be" }[bytes[0] ?? 0] ?? "utf-8";
  return new TextDecoder(encoding, { fatal: true })
    .decode(bytes)
    .split(/\r\n?|\n/)
    .flatMap((line, index) =>
      line.trim() ? [parseOrThrow(schema, parseJson(line), `line ${index + 1} of ${path}`)] : [],
    );
}
