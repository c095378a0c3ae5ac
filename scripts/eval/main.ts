// Scores a model on a catalog of commands and a file of requests.
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import type { LlmCall } from "nats-command-gateway";
import { modelFromEnvironment } from "../../examples/model.js";
import { messageOf } from "../../src/protocol/text.js";
import { readCatalog, readRequests } from "./cases.js";
import { sample } from "./compare/sample.js";
import { type Result, score } from "./score.js";

const USAGE =
  "Usage: npm run eval -- CATALOG.jsonl REQUESTS.jsonl [--callback FILE] [--every N] [--named] [--compare MADE-UP.jsonl [--tuning]]";

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      callback: { type: "string" },
      every: { type: "string", default: "1" },
      named: { type: "boolean" },
      compare: { type: "string" },
      tuning: { type: "boolean", default: false },
    },
  });
  const [catalogPath, requestsPath] = positionals;
  if (!catalogPath || !requestsPath || !/^[1-9]\d*$/.test(values.every)) throw new Error(USAGE);
  const catalog = readCatalog(catalogPath);
  const requests = readRequests(requestsPath).filter((_, index) => index % Number(values.every) === 0);
  if (requests.length === 0) throw new Error(`${requestsPath} holds no requests.`);
  if (values.compare) {
    const { LLM_BASE_URL: baseUrl, LLM_MODEL: model, LLM_API_KEY: apiKey } = process.env;
    if (!baseUrl || !model) throw new Error("Set LLM_BASE_URL and LLM_MODEL to an OpenAI-compatible server's.");
    const { compare } = await import("./compare/compare.js");
    return compare(sample(catalog, requests, values.compare, values.tuning), {
      baseUrl,
      model,
      apiKey: apiKey || undefined,
    });
  }
  const model = values.callback ? await importCallback(values.callback) : modelFromEnvironment();

  const results: Result[] = [];
  for await (const result of score(catalog, requests, model, !values.named)) {
    results.push(result);
    if (process.stderr.isTTY) process.stderr.write(`${results.length} of ${requests.length}\r`);
  }
  const share = (label: string, counts: (result: Result) => boolean): void => {
    const count = results.filter(counts).length;
    console.log(`${label.padEnd(32)}${count} of ${results.length} (${((100 * count) / results.length).toFixed(1)}%)`);
  };
  share("Right command in the prompt", ({ offered }) => offered);
  if (!model) console.log("No model is configured, so these are the scores of one that knows every answer.");
  share("Right command", ({ rightCommand }) => rightCommand);
  share("Right payload", ({ rightPayload }) => rightPayload);
  for (const ending of new Set(results.map((result) => result.ending))) {
    share(`Ended as ${ending}`, (result) => result.ending === ending);
  }
  console.log(`${"Model calls".padEnd(32)}${results.reduce((sum, { calls }) => sum + calls, 0)}`);
}

async function importCallback(path: string): Promise<LlmCall> {
  const { default: callback } = await import(pathToFileURL(path).href);
  if (typeof callback !== "function") throw new Error(`${path} must have an llmCall as its default export.`);
  return callback;
}

await main().catch((error) => {
  console.error(messageOf(error));
  process.exitCode = 1;
});
