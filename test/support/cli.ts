import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { temporaryFolder } from "./folder.js";

const COMMAND = resolve("dist/cli/main.js");
const OURS = /^(NATS_(?!SERVER_BIN)|COMMAND_GATEWAY_)/;

/** Starts the built command, which is ended if it outlives the test. */
export function startCli(args: string[], { cwd = undefined, env = {} } = {}) {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OURS.test(name)));
  const child = spawn(process.execPath, [COMMAND, ...args], {
    cwd,
    env: { ...inherited, XDG_CONFIG_HOME: "no-contexts", ...env },
  });
  const ended = once(child, "close").then(([code]) => code);
  // Not SIGKILL, which would leave the server of `dev` running.
  onTestFinished(async () => void (child.kill("SIGTERM") && (await ended)));
  const running = { child, ended, stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      running[name] += text;
    });
  }
  return running;
}

export async function cli(args: string[], options = {}) {
  const running = startCli(args, options);
  const code = await running.ended;
  const { stdout, stderr } = running;
  return { code, stdout, stderr, json: () => JSON.parse(stdout) };
}

/** Resolves with the process and the addresses that it printed. */
export async function startDev(args = ["--nats-port", "0"], options = {}) {
  const running = startCli(["dev", "--json", "--port", "0", ...args], options);
  await expect.poll(() => running.stdout || running.stderr).toMatch(/^\{.*\n/);
  return { running, ...JSON.parse(running.stdout) };
}

/** A folder with these files. An object is written as JSON. */
export function folderWith(files: Record<string, unknown>) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const isRaw = typeof content === "string" || content instanceof Uint8Array;
    writeFileSync(join(folder, name), isRaw ? content : JSON.stringify(content));
  }
  return folder;
}
