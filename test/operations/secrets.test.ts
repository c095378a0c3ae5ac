import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { inspect } from "node:util";
import { context, trace } from "@opentelemetry/api";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { createProgram } from "../../src/cli/program.js";
import { anthropic, openAiCompatible } from "../../src/llm/index.js";
import { GatewayService } from "../../src/service/index.js";
import { filesIn } from "../support/archive.js";
import { cli, folderWith, startCli } from "../support/cli.js";
import { freePort, startServer } from "../support/server.js";
import { connectClient, ORDER, plan, policyOf, sendUntil, startGateway } from "../support/stage.js";

const secret = (place) => `hush${place}hush`;
/** As it is, and in base64 at each offset. */
const FOUND = /hush|aHVza|odXNo|h1c2/;

/** A provider that plans each command from its arguments, and that quotes its credentials when it is told to refuse. */
async function provider(prompts) {
  const server = createServer(async (request, response) => {
    const body = request.method === "POST" ? await json(request) : undefined;
    const prompt = body?.messages.map(({ content }) => JSON.stringify(content)).join() ?? "refuse";
    prompts.push(body);
    const key = request.headers["x-api-key"] ?? request.headers.authorization;
    if (/^refuse|order refuse/.test(prompt))
      return response.writeHead(401).end(JSON.stringify({ error: { message: `Bad key ${key}` } }));
    const text = JSON.stringify(plan({ do: /place order (throw|crash|held)/.exec(prompt)?.[1] ?? "held" }));
    response.end(JSON.stringify({ content: [{ type: "text", text }], choices: [{ message: { content: text } }] }));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close());
  return `127.0.0.1:${server.address().port}`;
}

it("no planted secret reaches an output, a log, a span, a prompt, a reply or an archive", async () => {
  const seen = [];
  const spans = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }).register();
  onTestFinished(() => void [trace.disable(), context.disable()]);
  const server = await startServer({ config: `authorization { user: app, password: ${secret("nats")} }` });
  const url = `nats://app:${secret("nats")}@${server.address}`;
  const model = await provider(seen);
  const baseUrl = `http://proxy:${secret("proxy")}@${model}/v1`;
  const contract = z.object({ do: z.string() }).refine((payload) => {
    if (payload.do === "crash") throw new Error(`No route to redis://:${secret("redis")}@cache`);
    return true;
  });
  const options = {
    mappings: [{ ...ORDER, requestSchema: contract }],
    policy: policyOf("REQUIRE_APPROVAL", {}, { when: "payload.do == 'held'" }),
    logLevel: "trace",
  };

  const service = await GatewayService.connect({ nats: { servers: url }, team: "shop" });
  onTestFinished(() => service.close());
  await service.serve(ORDER, () => Promise.reject(new Error(`No route to postgres://app:${secret("db")}@db/shop`)));
  const trader = await connectClient(url, { actor: "trader", authToken: secret("caller") });
  const models = [
    anthropic({ model: "m", baseUrl, apiKey: secret("anthropic") }),
    openAiCompatible({ model: "m", baseUrl }),
    openAiCompatible({ model: "m", baseUrl: `http://${model}/v1`, apiKey: secret("openai") }),
  ];
  for (const llmCall of models) {
    const { gateway, logs } = await startGateway(url, { ...options, llmCall });
    const replies = [await trader.send("place order refuse"), await trader.send("place order throw")];
    expect(replies).toMatchObject([
      { error: "llm_unavailable" },
      { data: { error: expect.stringContaining("app:***@") } },
    ]);
    seen.push(logs, replies);
    await gateway.stop();
  }
  const { logs } = await startGateway(url, { ...options, llmCall: models[0] });
  expect(await trader.send("place order crash", {}, { correlationId: "dead" })).toMatchObject({
    error: "internal_error",
  });
  const held = await sendUntil(trader, "awaiting_approval");

  const configuration = {
    nats: { servers: url },
    http: { api: true, authenticate: { tokens: { trader: secret("bearer") } } },
    llm: { provider: "anthropic", model: "m", base_url: baseUrl, api_key: secret("file") },
    commands: [{ command: "place order", request_subject: "orders.req", response_subject: "orders.resp" }],
  };
  const cwd = folderWith({
    "g.json": configuration,
    "team.json": configuration.commands,
    "p.json": options.policy,
    "misspelt.json": { ...configuration, nats: { pasword: secret("key"), token: [secret("list")] } },
    "broken.yaml": `nats: { password: "${secret("yaml")}\n`,
  });
  const verbs = [
    ["init", "new"],
    ...["g.json", "misspelt.json", "broken.yaml"].map((file) => ["check", file]),
    ["doctor", "g.json"],
    ["send", "place order throw"],
    ["chat"],
    ["mcp"],
    ["commands"],
    ["register", "team.json"],
    ["trace", "dead"],
    ["approvals"],
    ["approve", "none"],
    ["reject", held.approval_id],
    ["cancel", "dead"],
    ...[["test", "new/policy.test.yaml"], ["simulate", "p.json"], ["publish", "p.json"], ["history"], ["rollback"]].map(
      (rest) => ["policy", ...rest],
    ),
    ...[["list"], ["list", "--json"], ["retry", "none"], ["drop", "none"]].map((rest) => ["dlq", ...rest]),
    ...["AI_STREAM_JOURNAL", "AI_STREAM_DEAD"].map((from) => ["archive", "out", "--until-empty", "--from", from]),
    ["run", "misspelt.json"],
    ["dev", "misspelt.json"],
  ];
  expect(new Set(verbs.map(([name]) => name))).toEqual(new Set(createProgram().commands.map((verb) => verb.name())));
  for (const args of verbs) {
    const running = startCli([...args, "-s", url, "--actor", "risk", "--auth-token", secret("flag")], { cwd });
    running.child.stdin.end("place order throw\n");
    await running.ended;
    if (args[0] !== "mcp") expect(running.stdout + running.stderr).not.toBe("");
    seen.push(running.stdout, running.stderr);
  }
  const logins = [
    ["-s", `nats://app:${secret("wrong")}@${server.address}`],
    ["-s", `nats://${secret("token")}@127.0.0.1:${await freePort()}`],
    ["-s", `nats://app:${secret("slash")}/@${server.address}`],
    ["-s", server.address, "--token", secret("tokenflag")],
    ["-s", server.address, "--user", "app", "--password", secret("passwordflag")],
    [`--pasword=${secret("typo")}`],
  ];
  for (const login of logins) {
    for (const failed of await Promise.all([cli(["commands", ...login]), cli(["doctor", ...login])])) {
      expect(failed.code).toBe(1);
      seen.push(failed);
    }
  }
  for (const verb of [["run"], ["dev", "--port", "0"]]) {
    const running = startCli([...verb, "g.json"], { cwd });
    await expect.poll(() => running.stdout + running.stderr).not.toBe("");
    running.child.kill("SIGTERM");
    await running.ended;
    seen.push(running.stdout, running.stderr);
  }

  const archive = filesIn(join(cwd, "out"));
  expect(Object.values(archive).join()).toContain("redis://:***@cache");
  const described = spans
    .getFinishedSpans()
    .map(({ name, attributes, events, status }) => [name, attributes, events, status]);
  expect(described.length).toBeGreaterThan(10);
  const all = inspect([seen, logs, archive, described, await held.reply], {
    depth: 20,
    maxArrayLength: null,
    maxStringLength: null,
  });
  expect(all.match(new RegExp(`.{0,200}(${FOUND.source})`, "g"))).toBeNull();
});
