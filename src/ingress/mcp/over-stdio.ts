import { serveStdio } from "@modelcontextprotocol/server/stdio";
import type { GatewayClient } from "../../client/client.js";
import type { RunResult } from "../submitter.js";
import { type McpBackend, mcpServer } from "./server.js";
import { toolsOf } from "./tools.js";

/** Hosts give up on a call after a minute. */
const WAIT_MS = 30_000;

/** MCP on standard input and output, as a client of a running gateway. Returns a way to stop. */
export function mcpOverStdio(client: GatewayClient, actor: string | undefined): () => Promise<void> {
  const backend: McpBackend = {
    actor,
    tools: async () => toolsOf(await client.commandDetails()),
    async run({ cmd, args, as_payload, confirmation_id }, correlationId, onProgress): Promise<RunResult> {
      const waiting = new AbortController();
      const limit = setTimeout(() => waiting.abort("running"), WAIT_MS);
      // A resend of a parked run would hear nothing until it ends.
      const known = await client.trace(correlationId).catch(() => undefined);
      if (known?.status === "awaiting_approval") waiting.abort(known.status);
      try {
        const { status = "failed", text } = await client.sendForStatus(cmd, args, {
          ...{ correlationId, confirmationId: confirmation_id, asPayload: as_payload, signal: waiting.signal },
          onProgress: (progress) =>
            progress.stage === "awaiting_approval" ? waiting.abort(progress.stage) : onProgress(progress),
        });
        return { status, json: text() };
      } catch (error) {
        if (!waiting.signal.aborted) throw error;
        return { status: waiting.signal.reason };
      } finally {
        clearTimeout(limit);
      }
    },
  };
  const served = serveStdio(() => mcpServer(backend));
  return () => served.close();
}
