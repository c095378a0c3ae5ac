import type { z } from "zod";
import { documentError } from "../document/check.js";
import { readText } from "../document/read-text.js";
import type { Source } from "../document/yaml.js";
import { commandsFromOpenApi, describeSkip } from "../openapi/commands.js";
import { messageOf } from "../protocol/text.js";
import { normalize } from "../registry/names.js";
import type { DeclaredMapping } from "./commands.js";
import type { openApiEntrySchema } from "./schema.js";

type Entry = z.output<typeof openApiEntrySchema>;

/** The mappings of the configuration's OpenAPI documents. A summary is dropped as a name if any other command has it. */
export async function readOpenApi(
  given: Entry | Entry[],
  source: Source,
  locate: (path: string) => string,
  others: DeclaredMapping[],
): Promise<{ declarations: DeclaredMapping[]; warnings: string[] }> {
  const declarations: DeclaredMapping[] = [];
  const warnings: string[] = [];
  for (const [index, entry] of [given].flat().entries()) {
    const { file, confirm, timeoutSeconds, ...options } = typeof entry === "string" ? { file: entry } : entry;
    const path = Array.isArray(given) ? ["openapi", index] : ["openapi"];
    const onSkip = (skipped: Parameters<typeof describeSkip>[0]): unknown => warnings.push(describeSkip(skipped));
    const mappings = await commandsFromOpenApi(readText(locate(file), "OpenAPI document"), {
      ...options,
      onSkip,
    }).catch((error) => {
      const cause = messageOf(error)
        .replace(/^Invalid OpenAPI \w+: /, "")
        .replace("baseUrl", "base_url");
      throw documentError(source, { path, message: `${file}: ${cause}` });
    });
    for (const mapping of mappings) {
      const forWrites = mapping.idempotent ? {} : { confirm };
      declarations.push({ mapping: { ...mapping, ...forWrites, timeoutSeconds }, source, path });
    }
  }
  const names = [...others, ...declarations].flatMap(({ mapping }) => [mapping.command, ...(mapping.aliases ?? [])]);
  const uses = new Map<string, number>();
  for (const name of names.map(normalize)) uses.set(name, (uses.get(name) ?? 0) + 1);
  for (const { mapping } of declarations)
    mapping.aliases = mapping.aliases?.filter((alias) => uses.get(normalize(alias)) === 1);
  return { declarations, warnings };
}
