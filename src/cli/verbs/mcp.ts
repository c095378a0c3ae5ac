import { once } from "node:events";
import type { Command } from "commander";
import { withClient } from "../connection-flags.js";
import { stopSignal, verb } from "../verb.js";

export function mcp(program: Command): void {
  verb(program, "mcp", "offer a running gateway's commands as MCP tools, on stdio", "mcp --actor assistant").action(
    async (_: object, command: Command) => {
      const stopping = Promise.race([stopSignal(), once(process.stdin, "end")]);
      const { mcpOverStdio } = await import("../../ingress/mcp/over-stdio.js");
      await withClient(command, async (client) => {
        const stop = mcpOverStdio(client, command.optsWithGlobals().actor || undefined);
        await stopping;
        await stop();
      });
    },
  );
}
