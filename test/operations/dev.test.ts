import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { cli, folderWith, startCli, startDev } from "../support/cli.js";
import { freePort } from "../support/server.js";
import { connectClient } from "../support/stage.js";

const mappingOf = (command, more = { request_reply: true }) => ({
  command,
  request_subject: `${command}.req`,
  planning: "args",
  ...more,
});

it("picks up edits, and keeps the last good files when one is broken", async () => {
  const configuration = { dev: { services: "s.mjs" }, commands: [mappingOf("ping")] };
  const cwd = folderWith({ "gateway.yaml": configuration, "s.mjs": "export default { ping: () => 1 };" });
  const { running, nats } = await startDev(undefined, { cwd });
  const client = await connectClient(nats);
  async function edit(name, text, said) {
    running.stderr = "";
    writeFileSync(join(cwd, name), text);
    await expect.poll(() => running.stderr).toMatch(said);
  }
  await edit(
    "gateway.yaml",
    JSON.stringify({ ...configuration, commands: [mappingOf("ping"), mappingOf("greet")] }),
    "Reloaded",
  );
  await edit("s.mjs", "export default {\n  ping: () => 2,\n  greet: () => nme,\n};", "Reloaded");
  expect([(await client.send("ping")).data, (await client.send("greet")).outcome]).toEqual([2, "failed"]);
  await expect.poll(() => running.stderr).toContain('"greet" threw in s.mjs, line 3: nme is not defined');
  await edit(
    "s.mjs",
    'export default {\n  ping: () => 3\n  "greet": () => 1,\n};',
    /s\.mjs, line 3: Unexpected string\n.*keeps running/,
  );
  expect((await cli(["check"], { cwd })).stderr).toContain("s.mjs, line 3");
  await edit("gateway.yaml", "commands: [", /Invalid configuration.*keeps running/s);
  expect((await client.send("ping")).data).toBe(2);
});

it("reads .env, offers the policy's approvers, and logs in readable lines", async () => {
  const address = `http://127.0.0.1:${await freePort()}`;
  const held = { name: "held", match: { command: "pay" }, decision: "REQUIRE_APPROVAL", reason: "It is money." };
  const cwd = folderWith({
    ".env": `MODEL_URL=${address}/v1\n`,
    "s.mjs": "export default { pay: () => 1 };",
    "gateway.yaml": {
      llm: { provider: "openai", model: "m", base_url: `$${"{MODEL_URL}"}` },
      llm_max_retries: 0,
      dev: { services: "s.mjs" },
      policy: {
        default_decision: "ALLOW",
        rules: [{ ...held, constraints: { approvers: ["first.last@example.com"] } }],
      },
      commands: [mappingOf("pay", {}), mappingOf("ask", { planning: "llm" })],
    },
  });
  const { running, page, nats } = await startDev(undefined, { cwd });
  expect((await (await fetch(`${page}/settings.json`)).json()).actors).toContain("first.last@example.com");
  await (await connectClient(nats)).send("ask");
  await expect
    .poll(() => running.stderr)
    .toContain(`warning: The model call failed. The model at ${address} cannot be reached.`);
  expect(running.stderr).toMatch(/"pay" has nowhere to send its result.*response_subject or request_reply/);
  expect((await cli(["check"], { cwd })).stderr).toContain("a .env file, which only dev reads");

  const sending = startCli(["send", "pay", "--id", "pay-17", "--actor", "a.b", "-s", nats]);
  await expect.poll(() => sending.stderr).toMatch(/It is money.\n.*first.last@example.com may answer/);
  const [approvalId] = /\w{32}-\w{32}/.exec(sending.stderr);
  const asApprover = (...words) => cli([...words, "--actor", "first.last@example.com", "-s", nats]);
  expect((await asApprover("trace", approvalId)).stderr).toContain("That is an approval's id");
  expect((await asApprover("approve", "pay-1")).code).toBe(1);
  expect((await asApprover("approve", approvalId.slice(0, 8))).code).toBe(0);
  await sending.ended;
  expect((await asApprover("trace", "pay-17")).stdout).toMatch(/actor="a.b".*by="first.last@example.com"/s);
});

it("says how to load TypeScript", async () => {
  const cwd = folderWith({
    "s.ts": "export default {};",
    "gateway.yaml": { dev: { services: "s.ts" }, commands: [mappingOf("a")] },
  });
  const { stderr } = await cli(["dev"], {
    cwd,
    env: { NODE_OPTIONS: process.features.typescript ? "--no-experimental-strip-types" : "" },
  });
  expect(stderr).toContain("npx tsx node_modules/.bin/command-gateway dev");
});
