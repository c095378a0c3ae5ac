import type { Command } from "commander";

export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText("after", `\nExamples:\n${examples.map((line) => `  command-gateway ${line}`).join("\n")}`);
}

/** `usage` is the name with its arguments, and each example is what follows `command-gateway`. */
export function verb(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  return withExamples(parent.command(usage).description(description), ...examples);
}

/** Closes what `opening` gives once `work` is done with it. */
export async function using<Opened extends { close(): Promise<void> }, Result>(
  opening: Promise<Opened>,
  work: (opened: Opened) => Promise<Result>,
): Promise<Result> {
  const opened = await opening;
  try {
    return await work(opened);
  } finally {
    await opened.close();
  }
}

/** Resolves at SIGTERM or SIGINT, or when the terminal is closed. The same signal again ends the process at once. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) {
      process.once(signal, () => {
        // By exiting and not by the signal's default, so that a server which we started ends too.
        process.once(signal, () => process.exit(1));
        resolve();
      });
    }
  });
}
