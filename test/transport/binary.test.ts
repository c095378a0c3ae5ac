import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { findServerBinary } from "../../src/transport/local-server/binary.js";
import { temporaryFolder } from "../support/folder.js";

function program(path, script = "") {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  return path;
}

/** A machine whose npm is a script, so that nothing is fetched. */
function machine(npm = "echo offline >&2; exit 1") {
  const home = temporaryFolder();
  program(join(home, "bin/npm"), npm);
  const cache = join(home, "cache/nats-command-gateway", `2.14.0-${process.platform}-${process.arch}`);
  return { home, cache, env: { PATH: join(home, "bin"), XDG_CACHE_HOME: join(home, "cache") } };
}

it("prefers NATS_SERVER_BIN, then the PATH, then the cache", async () => {
  const { home, cache, env } = machine();
  const cached = program(join(cache, "nats-server"));
  expect(await findServerBinary(env)).toBe(cached);
  const onPath = program(join(home, "bin/nats-server"));
  expect(await findServerBinary(env)).toBe(onPath);
  const named = program(join(home, "mine"));
  expect(await findServerBinary({ ...env, NATS_SERVER_BIN: named })).toBe(named);
});

it("refuses a NATS_SERVER_BIN that is no program, rather than use another", async () => {
  const { home, env } = machine();
  await expect(findServerBinary({ ...env, NATS_SERVER_BIN: home })).rejects.toThrow("NATS_SERVER_BIN is");
});

it("fetches no server whose hash is not pinned, and gives that platform's install command", async () => {
  const { home, env } = machine('touch "$XDG_CACHE_HOME"');
  await expect(findServerBinary(env, "darwin-arm64")).rejects.toThrow("brew install nats-server");
  expect(readdirSync(home)).toEqual(["bin"]);
});

it("says how to install a server when it cannot fetch one", async () => {
  await expect(findServerBinary(machine().env)).rejects.toThrow(/offline[\s\S]*Install one/);
});

it.runIf(process.platform === "linux" && process.arch === "x64")("caches nothing that fails the check", async () => {
  const { cache, env } = machine("echo tampered > server.tgz");
  await expect(findServerBinary(env)).rejects.toThrow("integrity check");
  expect(readdirSync(cache)).toEqual([]);
});
