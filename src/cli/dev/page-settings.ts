import type { Configuration } from "../../config/configuration.js";
import { Policy } from "../../policy/policy.js";
import { printWarnings } from "../output.js";

const NO_MODEL = "No model is connected, so give values as name=value. To use your own words, set llm in gateway.yaml.";

/** What the page fetches as `settings.json`. */
export function pageSettings({ options, dev }: Configuration): object {
  const { namespace, humanCommandSubject, defaultReplySubject, policy, llmCall } = options;
  const rules = policy === undefined ? [] : new Policy(policy).document.rules;
  const named = rules.flatMap(({ constraints }) => constraints.approvers ?? []);
  const actors = dev.actors ?? [...new Set(["requester", "approver", ...named])];
  const unanswerable = rules.filter(({ constraints }) => constraints.approvers?.every((one) => !actors.includes(one)));
  printWarnings(
    unanswerable.map(
      ({ name }) => `No one in dev.actors may answer the rule ${JSON.stringify(name)}. Add one of its approvers.`,
    ),
  );
  return {
    actors,
    note: dev.note ?? (llmCall ? undefined : NO_MODEL),
    examples: dev.examples,
    client: { namespace, humanCommandSubject, defaultReplySubject },
  };
}
