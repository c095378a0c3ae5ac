import { spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";

/** Runs a TypeScript file as a process of its own, which is killed if it outlives the test. */
export function startProgram(file: string, args: string[] = [], env = {}, signal = "SIGKILL") {
  const child = spawn(process.execPath, ["--import", "tsx", file, ...args], {
    env: { ...process.env, LLM_PROVIDER: "", TSX_TSCONFIG_PATH: "examples/tsconfig.json", ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void child.kill(signal));
  const program = { child, output: "", exitCode: once(child, "close").then(([code]) => code) };
  child.stdout.on("data", (chunk) => {
    program.output += chunk;
  });
  return program;
}
