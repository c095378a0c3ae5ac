import { createMcpHandler } from "@modelcontextprotocol/server";
import { toBytes } from "../../protocol/text.js";
import { listCommands } from "../../registry/catalog.js";
import { submissionOf } from "../http/requests.js";
import type { RouteDependencies } from "../http/routes.js";
import { type McpBackend, mcpServer } from "./server.js";
import { type CommandTool, toolsOf } from "./tools.js";

/** MCP over Streamable HTTP, with a new server for each request and no sessions. */
export function mcpOverHttp({
  registry,
  submitter,
  waitMs,
}: RouteDependencies): (request: Request, actor: string | undefined) => Promise<Response> {
  let kept = { version: -1, tools: new Map<string, CommandTool>() };
  const tools = (): Map<string, CommandTool> => {
    const { version } = registry;
    if (kept.version !== version)
      kept = { version, tools: toolsOf(listCommands(registry, 0, Infinity, true).commands) };
    return kept.tools;
  };
  const backendOf = (actor: string | undefined): McpBackend => ({
    actor,
    tools,
    async run(command, correlationId, onProgress) {
      const submission = submissionOf(actor, correlationId, toBytes(JSON.stringify(command)));
      return (await submitter.submit(submission, { ms: waitMs, endsWhenParked: true, onProgress })).result;
    },
  });
  // The list of tools never announces a change, so there is nothing to subscribe to.
  const handler = createMcpHandler(({ authInfo }) => mcpServer(backendOf(authInfo?.clientId)), {
    maxSubscriptions: 16,
  });
  return (request, actor) =>
    handler.fetch(request, { authInfo: actor === undefined ? undefined : { clientId: actor, token: "", scopes: [] } });
}
