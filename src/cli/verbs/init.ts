import type { Command } from "commander";
import { writeStarter } from "../dev/starter.js";
import { print } from "../output.js";
import { verb } from "../verb.js";

export function init(program: Command): void {
  verb(program, "init [folder]", "write a configuration and a small service to start from", "init", "init shop").action(
    (folder: string | undefined, _: object, command: Command) => {
      const files = writeStarter(folder ?? ".");
      const next = `npx command-gateway dev${folder ? ` ${files[0]}` : ""}`;
      print(command, { files }, () => `Wrote ${files.join(", ")}.\nNext: ${next}`);
    },
  );
}
