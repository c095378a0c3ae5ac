import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { temporaryFolder } from "./support/folder.js";
import { startProgram } from "./support/program.js";
import { startServer } from "./support/server.js";

it("the demo shows each command's way, and exits", async () => {
  const demo = startProgram("examples/demo.ts");
  expect(await demo.exitCode).toBe(0);
  expect(demo.output).toContain("rule-based stand-in");
  expect(demo.output).toMatch(/command +show active trades\n +plan .*\n +response .*GBPUSD.*\n +reply .*GBPUSD/);
  expect(demo.output).toMatch(/"ask":1\.2705.*buying_power.*"id":3.*Bought 5000 GBPUSD.*Declined/s);
  expect(demo.output).toMatch(/held .*large-orders.*\n +approved .*50000.*\n +response .*50000.*"error":"denied"/s);
  expect(demo.output).not.toContain('"qty":900000');
  expect(demo.output).toContain('"error":"missing_required_args"');
  expect(demo.output).toMatch(
    /How much\?.*qty 200 and symbol EURUSD\? You did not give symbol\..*yes\n +response .*"qty":200/s,
  );
});

it("the demo sends the user's own command instead", async () => {
  const demo = startProgram("examples/demo.ts", ["Get Account Info"]);
  expect(await demo.exitCode).toBe(0);
  expect(demo.output.match(/reply .*/g)).toEqual([expect.stringContaining("You have 10000 USD")]);
});

it("the three short examples work together, and the gateway's process ends by itself once stopped", async () => {
  const env = { NATS_URL: (await startServer()).address };
  const gateway = startProgram("examples/embed.ts", [], env);
  const service = startProgram("examples/service.ts", [], env);
  await expect.poll(() => gateway.output + service.output).toMatch(/taking commands.*listening/s);

  const chat = startProgram("examples/chat.ts", [], env);
  expect(await chat.exitCode).toBe(0);
  expect(JSON.parse(chat.output).data).toEqual({ ok: true, data: [] });
  gateway.child.kill("SIGTERM");
  expect(await gateway.exitCode).toBe(0);
});

it("the eval scores a callback", async () => {
  const folder = temporaryFolder();
  const file = (name, ...lines) => {
    writeFileSync(
      join(folder, name),
      lines.map((line) => (line instanceof Object ? JSON.stringify(line) : line)).join("\r\n"),
    );
    return join(folder, name);
  };
  const request_schema = { properties: { qty: { type: "integer" }, tif: { default: "day" } } };
  const catalog = file(
    "catalog",
    { command: "buy", request_subject: "buy", request_schema },
    { command: "sell", request_subject: "sell" },
  );
  const requests = file(
    "requests",
    { text: "get me one", command: "buy", payload: { qty: 1, tif: "day" } },
    { text: "get me two", command: "buy", payload: { qty: 2 } },
    { text: "drop it", command: "sell", payload: {} },
  );
  const answer = { command: "buy", confidence: 1, action: "send_request", subject: "buy", payload: { qty: 1 } };
  const callback = file("model.mjs", `export default async () => '${JSON.stringify(answer)}'`);
  const run = startProgram("scripts/eval/main.ts", [catalog, requests, "--callback", callback]);
  expect(await run.exitCode).toBe(0);
  expect(run.output).toMatch(/prompt +3 of 3.*Right command +2 of 3.*Right payload +1 of 3.*Model calls +3/s);
});
