import {
  type CallToolResult,
  CLIENT_CAPABILITIES_META_KEY,
  type InputRequiredResult,
  inputRequired,
  ProtocolError,
  ProtocolErrorCode,
  Server,
  type ServerContext,
} from "@modelcontextprotocol/server";
import type { Command } from "../../protocol/command.js";
import { confirmationOf } from "../../protocol/conversation.js";
import { derivedUuid } from "../../protocol/digest.js";
import { isObject, type JsonObject, jsonObjectSchema, parseJson, quoteInexactNumbers } from "../../protocol/json.js";
import { leavesOf } from "../../protocol/json-path.js";
import type { Progress } from "../../protocol/progress.js";
import { messageOf } from "../../protocol/text.js";
import { formatPath } from "../../protocol/validation.js";
import { VERSION } from "../../protocol/version.js";
import type { RunResult } from "../submitter.js";
import type { CommandTool } from "./tools.js";

/** How one caller's commands reach a gateway. */
export interface McpBackend {
  actor: string | undefined;
  tools(): Map<string, CommandTool> | Promise<Map<string, CommandTool>>;
  /** Stores the command, and waits for a while or until the run parks. */
  run(command: Command, correlationId: string, onProgress: (progress: Progress) => void): Promise<RunResult>;
}

/** Offers each command as a tool. It keeps nothing between calls, and has no tool that approves or confirms. */
export function mcpServer(backend: McpBackend): Server {
  const server = new Server({ name: "nats-command-gateway", version: VERSION }, { capabilities: { tools: {} } });
  server.setRequestHandler("tools/list", async () => ({
    tools: [...(await backend.tools()).values()].map(({ listed }) => listed),
  }));
  server.setRequestHandler("tools/call", async ({ params }, context) => {
    const tool = (await backend.tools()).get(params.name);
    if (!tool) throw new ProtocolError(ProtocolErrorCode.InvalidParams, `There is no tool ${params.name}.`);
    const declared: unknown =
      Reflect.get(context.mcpReq.envelope ?? {}, CLIENT_CAPABILITIES_META_KEY) ?? server.getClientCapabilities();
    const canAsk = isObject(declared) && declared.elicitation !== undefined;
    return call(backend, tool, jsonObjectSchema.parse(params.arguments ?? {}), context, canAsk);
  });
  return server;
}

async function call(
  backend: McpBackend,
  { command, keyName }: CommandTool,
  given: JsonObject,
  { mcpReq }: ServerContext,
  canAsk: boolean,
): Promise<CallToolResult | InputRequiredResult> {
  const { [keyName]: givenKey, ...args } = given;
  // The request has been parsed already, so such a number has lost its last digits.
  const rounded = leavesOf(args).find(({ value }) => Number.isInteger(value) && !Number.isSafeInteger(value));
  if (rounded)
    return textResult(`${formatPath(rounded.path)}: is too long for a number here. Give its digits as a string.`, true);
  // The state is only the key. With another actor it names another run, and with other arguments it is a conflict.
  const key = String(mcpReq.requestState() ?? (givenKey || crypto.randomUUID()));
  const again = `Call this tool again with the same arguments and ${keyName} ${JSON.stringify(key)}`;
  const progressToken = mcpReq._meta?.progressToken;
  let progress = 0;
  const onProgress = ({ stage, message = stage }: Progress): void => {
    if (progressToken === undefined) return;
    mcpReq
      .notify({ method: "notifications/progress", params: { progressToken, progress: ++progress, message } })
      .catch(() => {});
  };
  const run = async (sent: Command, turn: string): Promise<CallToolResult> => {
    const correlation_id = derivedUuid(JSON.stringify(["mcp", backend.actor, key, turn]));
    const { status, json } = await backend.run(sent, correlation_id, onProgress);
    const reply = parseJson(quoteInexactNumbers(json ?? ""));
    if (isObject(reply)) return { ...textResult(json ?? "", status !== "succeeded"), structuredContent: reply };
    const state = status === "running" ? "is still running" : "waits for another person's approval";
    const pending = textResult(
      `The run ${correlation_id} is pending: it ${state}. ${again} to learn how it ends.`,
      false,
    );
    return { ...pending, structuredContent: { status: "pending", state: status, correlation_id, [keyName]: key } };
  };
  try {
    const result = await run({ cmd: command, args, as_payload: true }, "call");
    const reply = isObject(result.structuredContent) ? result.structuredContent : {};
    const confirmation_id = confirmationOf(reply)?.confirmation_id;
    if (!confirmation_id) return result;
    const answer = mcpReq.inputResponses?.confirm;
    if (isObject(answer)) {
      const isYes =
        answer.action === "accept" && !(isObject(answer.content) && Object.values(answer.content).includes(false));
      const cmd = isYes ? "yes" : "no";
      return await run({ cmd, args: {}, confirmation_id }, cmd);
    }
    const confirm = inputRequired.elicit({
      message: String(reply.message),
      requestedSchema: { type: "object", properties: {} },
    });
    if (canAsk) return inputRequired({ inputRequests: { confirm }, requestState: key });
    const notice = "Nothing was sent. A person has to confirm this, and this client cannot ask them.";
    return { ...result, content: [...textResult(notice, true).content, ...result.content] };
  } catch (error) {
    return textResult(`${messageOf(error)} ${again}, so that it cannot run twice.`, true);
  }
}

function textResult(text: string, isError: boolean): CallToolResult {
  return { content: [{ type: "text", text }], isError };
}
