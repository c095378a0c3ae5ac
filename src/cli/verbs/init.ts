import type { Command } from "commander";
import { writeStarter } from "../dev/starter.js";
import { print, printWarnings } from "../output.js";
import { verb } from "../verb.js";

export function init(program: Command): void {
  const examples = ["init", "init shop", "init --openapi openapi.yaml --base-url http://127.0.0.1:8000"];
  verb(program, "init [folder]", "write a configuration and a small service to start from", ...examples)
    .option("--openapi <file>", "offer the operations of this OpenAPI document instead")
    .option("--base-url <url>", "where that service is, if not at the document's first server")
    .action(async (folder: string | undefined, flags: { openapi?: string; baseUrl?: string }, command: Command) => {
      if (flags.baseUrl && !flags.openapi) throw new Error("--base-url needs --openapi.");
      const { writeOpenApiStarter } = await import("../dev/openapi-starter.js");
      const imported = flags.openapi
        ? await writeOpenApiStarter(folder ?? ".", flags.openapi, flags.baseUrl)
        : undefined;
      const { files, notes = [], warnings = [] } = imported ?? { files: writeStarter(folder ?? ".") };
      printWarnings(warnings);
      const next = `npx command-gateway dev${folder ? ` ${files[0]}` : ""}`;
      print(command, { files }, () => [`Wrote ${files.join(", ")}.`, ...notes, `Next: ${next}`].join("\n"));
    });
}
