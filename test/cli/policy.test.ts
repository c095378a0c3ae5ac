import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { cli, folderWith } from "../support/cli.js";
import { stage } from "../support/stage.js";

async function starter() {
  const cwd = folderWith({});
  await cli(["init"], { cwd });
  const edit = (file, from, to) =>
    writeFileSync(join(cwd, file), readFileSync(join(cwd, file), "utf8").replace(from, to));
  return { run: (...args) => cli(args, { cwd }), edit };
}

it("runs the tests that init wrote, and reports a wrong decision and a rule that no case reached", async () => {
  const { run, edit } = await starter();
  expect(await run("policy", "test")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("2 of 2 cases passed"),
  });
  edit("policy.test.yaml", "qty: 11", "qty: 9");
  const { code, stdout } = await run("policy", "test");
  expect(code).toBe(1);
  expect(stdout).toMatch(/FAILED +a larger one.*expected REQUIRE_APPROVAL by large-orders, got ALLOW/);
  expect(stdout).toContain("No case reached these rules: large-orders.");
});

it("check warns about a rule and about a value that a # cuts off, and fails on them with --strict", async () => {
  const { run, edit } = await starter();
  expect(await run("check", "gateway.yaml", "--strict")).toMatchObject({ code: 0, stderr: "" });
  edit("gateway.yaml", "payload.qty", "payload.qyt");
  edit("gateway.yaml", /^/, "environment: ops #general\n");
  const [plain, strict] = await Promise.all([run("check", "gateway.yaml"), run("check", "gateway.yaml", "--strict")]);
  expect([plain.code, strict.code]).toEqual([0, 1]);
  expect(plain.stderr).toMatch(/line 1: the value is cut off at the #.*\n.*"large-orders".*"qyt"/);
});

it("publish and doctor warn about a rule that fits no command", async () => {
  const { server } = await stage();
  const cwd = folderWith({
    "p.yaml": {
      default_decision: "ALLOW",
      rules: [{ name: "big", match: { command: "plce order" }, decision: "DENY" }],
    },
    "g.yaml": { commands: [{ command: "place order", request_subject: "orders.req", planning: "args" }] },
  });
  const run = (...args) => cli([...args, "-s", server.address], { cwd });
  const warning = expect.stringMatching(/"big".*Write "place order"/);
  expect(await run("policy", "publish", "p.yaml")).toMatchObject({ code: 0, stderr: warning });
  expect(await run("doctor", "g.yaml")).toMatchObject({ stdout: warning });
});
