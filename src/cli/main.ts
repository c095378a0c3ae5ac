#!/usr/bin/env node
import { messageOf } from "../protocol/text.js";
import { warn } from "./output.js";
import { createProgram } from "./program.js";

// A reader such as `head` has seen enough.
process.stdout.on("error", () => process.exit());

try {
  await createProgram().parseAsync();
} catch (error) {
  warn(`command-gateway: ${messageOf(error)}`);
  process.exitCode = 1;
}
// A user's module may hold timers or sockets of its own.
process.stdout.write("", () => process.exit());
