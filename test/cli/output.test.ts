import { spawnSync } from "node:child_process";
import { existsSync, openSync } from "node:fs";
import { expect, it } from "vitest";
import { filesIn } from "../support/archive.js";
import { cli, folderWith, startCli } from "../support/cli.js";
import { startServer } from "../support/server.js";
import { connectClient, ORDER, office } from "../support/stage.js";

it("send prints its reply and succeeds after standard error was closed", async () => {
  const { server } = await office();
  const running = startCli(["send", "place order", "-s", server.address]);
  running.child.stderr.destroy();
  expect([await running.ended, running.stdout]).toEqual([0, expect.stringMatching(/\S/)]);
});

it.runIf(existsSync("/dev/full")).each([["check", "starter/gateway.yaml", "--json"], ["--help"]])(
  "%s fails, and says so, when its output cannot be written",
  (...args) => {
    const stdio = ["ignore", openSync("/dev/full", "w"), "pipe"];
    const { status, stderr } = spawnSync(process.execPath, ["dist/cli/main.js", ...args], { stdio });
    expect([status, String(stderr)]).toEqual([1, expect.stringContaining("could not be written: ENOSPC")]);
  },
);

it("takes a password with a % that starts no escape as it is written", async () => {
  const server = await startServer({ config: 'authorization { user: app, password: "a%zz" }' });
  await expect(connectClient(`nats://app:a%zz@${server.address}`)).resolves.toBeDefined();
});

it("archive --bom starts each CSV file with a byte-order mark, and only then", async () => {
  const { server, trader } = await office({ mappings: [{ ...ORDER, command: "заказ" }] });
  await trader.send("заказ");
  const starts = async (...flags) => {
    const folder = folderWith({});
    await cli(["archive", folder, "--format", "csv", "--until-empty", "-s", server.address, ...flags]);
    return new Set(Object.values(filesIn(folder)).map((text) => text[0]));
  };
  expect(await Promise.all([starts("--bom", "--durable", "excel"), starts()])).toEqual([
    new Set("\ufeff"),
    new Set("v"),
  ]);
});
