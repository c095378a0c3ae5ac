// The configuration that `npm start` gives to `command-gateway dev`.
import { modelFromEnvironment } from "../model.js";
import { mappings } from "./mappings.js";
import { standIn } from "./stand-in.js";

const model = modelFromEnvironment();
if (!model) console.error("No model is configured, so a rule-based stand-in plays it.");

export default {
  llmCall: model ?? standIn,
  routeFreeText: model !== undefined,
  commands: mappings,
  policy: "policy.yaml",
  dev: {
    services: "handlers.ts",
    actors: ["trader", "risk-desk"],
    note: model
      ? undefined
      : "No model is connected. A few rules stand in for one, so start with a command's name. To connect a model, set LLM_PROVIDER and LLM_MODEL.",
    examples: [
      "show active trades",
      "place order to buy euros",
      "place order to buy 50,000 EURUSD",
      "buy if affordable 5,000 GBPUSD",
    ],
  },
};
