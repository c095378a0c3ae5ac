import { planPrompt } from "../../src/planner/prompt.js";
import { forPrompt } from "../../src/planner/prompt-context.js";
import { serviceOf } from "../../src/planner/service.js";
import { plannerSchema } from "../../src/planner/settings.js";
import { CommandRegistry } from "../../src/registry/registry.js";

/** A real prompt, for one small command. */
export function examplePrompt(): string {
  const registry = new CommandRegistry();
  const properties = { product: { type: "string" }, qty: { type: "integer" } };
  registry.register({
    command: "place order",
    description: "Orders a product.",
    requestSubject: "shop.orders.place.req",
    requestReply: true,
    awaitResponse: true,
    requestSchema: { type: "object", properties, required: ["product", "qty"] },
  });
  const settings = plannerSchema.parse({ registry });
  const turn = { at: Date.UTC(2027, 0, 4, 10), earlier: [] };
  const input = forPrompt({ cmd: "place order for two teas", args: {}, turn }, "trader", settings);
  const prompt = planPrompt({ services: [serviceOf("place order", settings)], mayFinish: false }, input, [], 16_000);
  return `\`\`\`text\n${prompt}\n\`\`\``;
}
