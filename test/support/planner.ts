import { pino } from "pino";
import { Planner } from "../../src/planner/planner.js";
import { plannerSchema } from "../../src/planner/settings.js";
import { RunTelemetry } from "../../src/telemetry/run-telemetry.js";
import { registryOf } from "./stage.js";

export const ORDER_CONTRACT = {
  type: "object",
  additionalProperties: false,
  required: ["side", "symbol", "qty"],
  properties: {
    side: { enum: ["buy", "sell"] },
    symbol: { type: "string" },
    qty: { type: "integer", minimum: 1 },
    limit_price: { type: "number" },
    note: { type: "string" },
    account_id: { type: "integer" },
    tags: { type: "array", items: { type: "string" } },
  },
};

/** A planner with no transport. `route` and `plan` resolve with their result, or with the failure that refused it. */
export function plannerFor(mappings, llmCall, options = {}) {
  const registry = registryOf(...mappings);
  const planner = new Planner(plannerSchema.parse({ registry, llmCall, ...options }));
  const logs = [];
  const log = pino({ level: "warn" }, { write: (line) => logs.push(JSON.parse(line)) });
  const run = (fields) => ({
    correlationId: "c",
    signal: new AbortController().signal,
    log,
    telemetry: new RunTelemetry({}),
    ...fields,
  });
  const refused = (error) => error.failure ?? Promise.reject(error);
  return {
    registry,
    logs,
    route: (cmd) => planner.route({ cmd, args: {} }, run({})).catch(refused),
    async plan(cmd = mappings[0].command, args = {}, fields = {}) {
      const command = { cmd, args };
      return planner
        .route(command, run(fields))
        .then((route) => planner.plan(command, route, [], run(fields)))
        .then(({ request }) => request, refused);
    },
  };
}
