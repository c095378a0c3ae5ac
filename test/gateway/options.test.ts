import { expect, it } from "vitest";
import { CommandGateway, CommandRegistry } from "../../src/index.js";

it.each([
  [{ registry: [] }, "registry: must be a CommandRegistry"],
  [{ llmCall: "gpt" }, "llmCall: must be a function"],
  [{ concurrency: 0 }, "concurrency"],
  [{ humanCommandSubject: "a.>" }, "humanCommandSubject: contains a wildcard"],
  [{ defaultReplySubject: "ai.human.commands.x" }, "defaultReplySubject must lie outside"],
  [{ stream: { name: "a.b" } }, "stream.name"],
  [{ nats: { server: "x" } }, "nats.server: unknown field"],
  [{ llm_call: 1 }, "llm_call: unknown field"],
])("refuses %j and names the option", (options, message) => {
  expect(() => new CommandGateway({ registry: new CommandRegistry(), llmCall: async () => "", ...options })).toThrow(
    message,
  );
});
