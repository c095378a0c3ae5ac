import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { folderWith, startCli } from "../support/cli.js";

/** In the tutorial's output, `…` stands for any text. */
function patternOf(lines, isWhole = true) {
  const parts = lines
    .join("\n")
    .split("…")
    .map((part) => part.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  return new RegExp(`^${parts.join(".*")}${isWhole ? "\n$" : ""}`, "s");
}

it("does what the tutorial says", async () => {
  const cwd = folderWith({});
  const blocks = [...readFileSync("docs/tutorial.md", "utf8").matchAll(/^```(\w+) ?(\S*).*?\n(.*?)^```$/gms)];
  const state = { dev: undefined, background: undefined, commands: 0 };

  function start(line, input) {
    const NATS_URL = /^NATS +(\S+)/m.exec(state.dev.stdout)[1];
    const script = line.replace("npx command-gateway", `exec node ${resolve("dist/cli/main.js")}`);
    const child = spawn("bash", ["-c", script], { cwd, env: { ...process.env, NATS_URL } });
    onTestFinished(() => void child.kill());
    const running = { stdout: "", stderr: "", ended: once(child, "close") };
    for (const name of ["stdout", "stderr"])
      child[name].on("data", (text) => Object.assign(running, { [name]: running[name] + text }));
    child.stdin.end(input);
    return running;
  }

  async function run([line, ...shown]) {
    state.commands++;
    if (line.endsWith(" dev")) {
      state.dev = startCli(["dev", "--port", "0", "--nats-port", "0"], { cwd });
      return expect.poll(() => state.dev.stdout).toMatch(patternOf(shown));
    }
    if (line.endsWith(" &")) {
      state.background = start(line.slice(0, -2), "");
      return expect.poll(() => state.background.stderr).toMatch(patternOf(shown, false));
    }
    const typed = shown.filter((one) => one.startsWith("> "));
    const running = line === "wait" ? state.background : start(line, typed.map((one) => `${one.slice(2)}\n`).join(""));
    await running.ended;
    return expect(running.stdout, `${line}\n${running.stderr}`).toMatch(
      patternOf(shown.filter((one) => !typed.includes(one))),
    );
  }

  for (const [, kind, file, text] of blocks) {
    if (file) {
      if (state.dev) state.dev.stderr = "";
      appendFileSync(join(cwd, file), text);
      if (state.dev) await expect.poll(() => state.dev.stderr).toBe("Reloaded.\n");
    }
    if (kind === "console")
      for (const command of text.split(/^\$ /m).slice(1)) await run(command.trimEnd().split("\n"));
  }
  expect(state.commands).toBeGreaterThan(10);
});
