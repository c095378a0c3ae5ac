#!/usr/bin/env node
import { messageOf } from "../protocol/text.js";
import { warn } from "./output.js";
import { createProgram } from "./program.js";

// Progress and logs that cannot be written are dropped. Ending here would report a running command as failed.
process.stderr.on("error", () => {});

let outputError: NodeJS.ErrnoException | undefined;
process.stdout.on("error", (error) => {
  outputError ??= error;
});
// At exit, because `--help` ends the process before an error event could come.
process.on("exit", () => {
  const error: NodeJS.ErrnoException | null = outputError ?? process.stdout.errored;
  // A closed pipe only means that a reader such as `head` has seen enough.
  if (!error || error.code === "EPIPE") return;
  warn(`command-gateway: The output could not be written: ${messageOf(error)}. What was done is not undone.`);
  process.exitCode = 1;
});

try {
  await createProgram().parseAsync();
} catch (error) {
  warn(`command-gateway: ${messageOf(error)}`);
  process.exitCode = 1;
}
// A user's module may hold timers or sockets of its own.
if (process.stdout.writableLength === 0) process.exit();
process.stdout.write("", () => process.exit());
