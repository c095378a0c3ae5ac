import { z } from "zod";
import { readShortAnswer } from "../planner/short-answers.js";
import type { JsonObject } from "../protocol/json.js";
import { clip, messageOf } from "../protocol/text.js";
import { parseOrThrow } from "../protocol/validation.js";
import { httpEndpointSchema, splitUrl } from "../registry/http-endpoint.js";
import { markGenerated } from "../registry/json-schema-contract.js";
import { type CommandMapping, mappingSchema } from "../registry/mapping.js";
import { normalize } from "../registry/names.js";
import { flatten } from "./flat-contract.js";
import { type Operation, operationsOf } from "./operations.js";
import { parametersOf } from "./parameters.js";
import { readDocument } from "./read-document.js";
import { UnusableOperation } from "./references.js";
import { requestBodyOf } from "./request-body.js";
import { SchemaCopier } from "./schema-copier.js";

const MAX_DESCRIPTION_CHARS = 300;
const MAX_ALIAS_CHARS = 120;

export interface SkippedOperation {
  operation: string;
  reason: string;
}

export const importSchema = z.strictObject({
  /** Where the service is. It overrides the document's servers. */
  baseUrl: z
    .string()
    .regex(/^https?:\/\/[^\s{}/][^\s{}]*$/i, "must be a URL such as https://api.example.com/v1")
    .optional(),
  /** Sent with every request, such as `Authorization`. */
  headers: httpEndpointSchema.shape.headers,
  /** Offers only the operations with one of these tags, and those that `operations` names. */
  tags: z.array(z.string()).optional(),
  /** Offers only the operations with these ids, and those that `tags` selects. */
  operations: z.array(z.string()).optional(),
});

const optionsSchema = importSchema.extend({
  /** Hears of each operation that cannot be offered. By default that is a process warning. */
  onSkip: z.custom<(skipped: SkippedOperation) => void>((value) => typeof value === "function").optional(),
});

export type OpenApiOptions = z.input<typeof optionsSchema>;

/**
 * A mapping for each operation of an OpenAPI 3.0 or 3.1 document, which may be parsed or be JSON or YAML text.
 * It reads no file and sends no request.
 * @throws TypeError if the document or an option is wrong, or nothing says where the service is.
 */
export async function commandsFromOpenApi(given: unknown, options: OpenApiOptions = {}): Promise<CommandMapping[]> {
  const { onSkip = warnOfSkip, ...settings } = parseOrThrow(optionsSchema, options, "OpenAPI options");
  const document = readDocument(given);
  const all = operationsOf(document, settings.baseUrl, (operation, reason) => onSkip({ operation, reason }));
  const chosen = select(all, settings);
  if (chosen.length > 0 && chosen.every(({ url }) => !url))
    throw new TypeError("Invalid OpenAPI options: baseUrl: is required, since the document names no server's address.");
  const copier = new SchemaCopier(document);
  const aliases = aliasesOf(chosen);
  return chosen.flatMap((operation) => {
    try {
      const mapping = mappingOf(document, copier, operation, settings.headers, all);
      return parseOrThrow(mappingSchema, { ...mapping, aliases: aliases.get(operation) }, "mapping");
    } catch (error) {
      // A YAML anchor can make a schema contain itself, which overflows the stack.
      if (![UnusableOperation, TypeError, RangeError].some((kind) => error instanceof kind)) throw error;
      onSkip({ operation: operation.command, reason: messageOf(error) });
      return [];
    }
  });
}

export function describeSkip({ operation, reason }: SkippedOperation): string {
  return `The operation ${JSON.stringify(operation)} is left out: ${reason}.`;
}

function warnOfSkip(skipped: SkippedOperation): void {
  process.emitWarning(describeSkip(skipped));
}

function select(all: Operation[], { tags, operations }: z.output<typeof importSchema>): Operation[] {
  if (!tags && !operations) return all;
  const matching = (option: string, wanted: string, namesOf: (one: Operation) => string[]): Operation[] => {
    const found = all.filter((one) => namesOf(one).some((name) => normalize(name) === normalize(wanted)));
    if (found.length > 0) return found;
    const known = clip([...new Set(all.flatMap(namesOf))].join(", "), 300);
    throw new TypeError(`Invalid OpenAPI options: ${option}: the document has no "${wanted}". It has: ${known}`);
  };
  const chosen = new Set([
    ...(tags ?? []).flatMap((tag) => matching("tags", tag, (one) => one.tags)),
    ...(operations ?? []).flatMap((id) => matching("operations", id, (one) => [one.command])),
  ]);
  return all.filter((one) => chosen.has(one));
}

/** A summary is a second name for its operation, unless it could stand for something else too. */
function aliasesOf(operations: Operation[]): Map<Operation, string[]> {
  const summaryOf = ({ written }: Operation): string => String(written.summary ?? "").replace(/[\s.]+$/, "");
  const uses = new Map([["help", 1]]);
  for (const name of operations.flatMap((one) => [one.command, summaryOf(one)]).map(normalize))
    uses.set(name, (uses.get(name) ?? 0) + 1);
  const isClear = (name: string): boolean =>
    /\p{L}/u.test(name) && name.length <= MAX_ALIAS_CHARS && uses.get(normalize(name)) === 1 && !readShortAnswer(name);
  return new Map(operations.filter((one) => isClear(summaryOf(one))).map((one) => [one, [summaryOf(one)]]));
}

function mappingOf(
  document: JsonObject,
  copier: SchemaCopier,
  { command, method, url, parameters, written }: Operation,
  headers: Record<string, string> | undefined,
  all: Operation[],
): z.input<typeof mappingSchema> {
  if (!url) throw new UnusableOperation("its server has no whole address. Give baseUrl");
  const isRead = method === "GET" || method === "HEAD";
  const body = isRead ? undefined : requestBodyOf(document, written.requestBody);
  const { schema, fields } = flatten(
    document,
    parametersOf(document, parameters, url, Object.keys(headers ?? {})),
    body,
  );
  const [fixedStart = ""] = url.split("{");
  const depthOf = (template: string): number => splitUrl(template).path.split("/").length;
  const isDeeper = (other: string): boolean => other.startsWith(fixedStart) && depthOf(other) > depthOf(url);
  const otherUrls = all.flatMap((one) => (one.method === method && one.url && isDeeper(one.url) ? one.url : []));
  const texts = [written.summary, written.description].flatMap(
    (text) => (typeof text === "string" && text.trim()) || [],
  );
  return {
    command,
    description: clip([...new Set(texts)].join(": ").replace(/\s+/g, " "), MAX_DESCRIPTION_CHARS) || undefined,
    http: {
      method,
      url,
      headers,
      contentType: body?.contentType ?? "none",
      fields,
      ...(url.includes("{") && { otherUrls }),
    },
    requestSchema: markGenerated(copier.contractOf(schema)),
    planning: "auto",
    idempotent: isRead,
    riskTags: [isRead ? "read" : "write"],
  };
}
