import { execFileSync, spawn } from "node:child_process";
import { existsSync, renameSync } from "node:fs";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { install, PYTHON } from "../../interop/environment.js";
import { openAiCompatible } from "../../src/llm/index.js";
import { freePort } from "../support/server.js";
import { ORDER, office } from "../support/stage.js";

const FOLDER = "node_modules/.cache/llama";
const [SERVER, MODEL] = [`${FOLDER}/bin/llama-server`, `${FOLDER}/smollm2-135m.gguf`];

beforeAll(() => {
  install();
  if (!existsSync(SERVER))
    execFileSync("micromamba", ["create", "-qy", "-p", `./${FOLDER}`, "-c", "conda-forge", "llama.cpp"]);
  if (existsSync(MODEL)) return;
  execFileSync(PYTHON, ["interop/make_gguf.py", "HuggingFaceTB/SmolLM2-135M-Instruct", `${MODEL}.part`]);
  renameSync(`${MODEL}.part`, MODEL);
}, 600_000);

it("takes a command through llama.cpp's server, which enforces the plan's schema", async () => {
  const port = await freePort();
  const server = spawn(SERVER, ["-m", MODEL, "--host", "127.0.0.1", "--port", String(port), "-c", "2048"], {
    stdio: "ignore",
  });
  onTestFinished(() => void server.kill("SIGKILL"));
  await expect
    .poll(async () => (await fetch(`http://127.0.0.1:${port}/health`)).status, { timeout: 60_000, interval: 200 })
    .toBe(200);
  const model = openAiCompatible({
    baseUrl: `http://127.0.0.1:${port}/v1`,
    model: "any",
    body: { temperature: 0, max_tokens: 150 },
  });
  const usage = [];
  const llmCall = (prompt, system, context) =>
    model(prompt, system, { ...context, reportUsage: (one) => usage.push(one) });
  const requestSchema = { type: "object", properties: { product: { enum: ["tea", "coffee"] } }, required: ["product"] };
  const { trader, requests, logs } = await office({
    mappings: [{ ...ORDER, awaitResponse: true, requestSchema }],
    llmCall,
    llmTimeoutSeconds: 200,
  });
  const reply = await trader.send("place order for tea");
  // So small a model may choose any of the allowed answers.
  expect(["succeeded", "missing_required_args", "declined"]).toContain(reply.error ?? reply.outcome);
  expect(requests.map(({ body }) => body)).toEqual(
    reply.error ? [] : [{ product: expect.stringMatching(/^(tea|coffee)$/) }],
  );
  expect([usage.length, usage[0].input > 100, logs.filter(({ level }) => level >= 40)]).toEqual([1, true, []]);
}, 300_000);
