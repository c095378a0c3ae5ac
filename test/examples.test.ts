import { expect, it } from "vitest";
import { startProgram } from "./support/program.js";
import { startServer } from "./support/server.js";

it("the demo shows each command's way, and exits", async () => {
  const demo = startProgram("examples/demo.ts");
  expect(await demo.exitCode).toBe(0);
  expect(demo.output).toContain("rule-based stand-in");
  expect(demo.output).toMatch(/command +show active trades\n +plan .*\n +response .*GBPUSD.*\n +reply .*GBPUSD/);
  expect(demo.output).toContain('"error":"missing_required_args"');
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
