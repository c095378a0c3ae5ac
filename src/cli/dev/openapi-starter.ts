import { relative } from "node:path";
import { readText } from "../../document/read-text.js";
import { commandsFromOpenApi, describeSkip } from "../../openapi/commands.js";
import { operationsOf } from "../../openapi/operations.js";
import { readDocument } from "../../openapi/read-document.js";
import { CONFIGURATION, writeFiles } from "./starter.js";

/** Where FastAPI, Django and many others listen in development. */
const GUESSED_URL = "http://127.0.0.1:8000";

/** Writes a configuration that offers a document's operations. @throws rather than overwrite a file. */
export async function writeOpenApiStarter(
  folder: string,
  file: string,
  givenUrl: string | undefined,
): Promise<{ files: string[]; notes?: string[]; warnings?: string[] }> {
  const document = readDocument(readText(file, "OpenAPI document"));
  const operations = operationsOf(document, undefined, () => {});
  const baseUrl = givenUrl ?? (operations.some(({ url }) => url) ? undefined : GUESSED_URL);
  const warnings: string[] = [];
  const mappings = await commandsFromOpenApi(document, { baseUrl, onSkip: (one) => warnings.push(describeSkip(one)) });
  if (!mappings[0]?.http) throw new Error([`${file} has no operation that can be offered.`, ...warnings].join("\n"));
  const quoted = (text: string): string => JSON.stringify(text).replaceAll("${", () => "$${");
  const tags = [...new Set(operations.flatMap((one) => one.tags))].slice(0, 3);
  const text = `
# With a model, people can give values in their own words. Without one, they type name=value.
# llm: { provider: openai, base_url: "http://127.0.0.1:11434/v1", model: qwen3 }
# route_free_text: true

openapi:
  file: ${quoted(relative(folder, file).replaceAll("\\", "/"))}
  ${baseUrl ? "" : "# "}base_url: ${quoted(baseUrl ?? GUESSED_URL)}
  # headers: { Authorization: "Bearer \${API_TOKEN}" }
  # tags: ${JSON.stringify(tags)} # Offers only these.
  confirm: always # A person has to say yes to anything but GET and HEAD.
`;
  const served = operations.find(({ url }) => url);
  const where = baseUrl ?? served?.url?.replace(served.path, "");
  const guess = baseUrl && !givenUrl ? " The document names no server, so that is a guess: check base_url." : "";
  const notes = [`It offers ${mappings.length} of ${operations.length} operations, at ${where}.${guess}`];
  if (document.security || operations.some(({ written }) => written.security))
    notes.push(`The API wants a login: fill in headers in ${CONFIGURATION}, and put the secret in .env.`);
  return { files: writeFiles(folder, { [CONFIGURATION]: text }), notes, warnings };
}
