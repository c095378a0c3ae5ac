import { z } from "zod";
import { Refusal } from "../protocol/failure.js";
import { type JsonObject, jsonObjectSchema } from "../protocol/json.js";
import type { ServiceRequest } from "../protocol/request.js";
import { clip } from "../protocol/text.js";
import { describeIssues } from "../protocol/validation.js";
import { type CommandMapping, expectsResponse } from "../registry/mapping.js";
import { Complaint } from "./complaint.js";
import type { PlannerSettings } from "./settings.js";

const sendRequest = z.object({
  action: z.literal("send_request"),
  subject: z.string(),
  payload: jsonObjectSchema,
  await_response: z.boolean().nullish(),
  response_subject: z.string().nullish(),
});
const askUser = z.object({ action: z.literal("ask_user"), missing: z.array(z.string()), question: z.string() });
const planSchema = z.discriminatedUnion("action", [sendRequest, askUser]);

export const planJsonSchema = z.toJSONSchema(planSchema, { unrepresentable: "any" }) as JsonObject;

/** Holds a model's answer against everything that limits its reach. */
export function checkPlan(
  answer: JsonObject,
  mapping: CommandMapping,
  settings: PlannerSettings,
): ServiceRequest | Complaint {
  if (typeof answer.action === "string" && !["send_request", "ask_user"].includes(answer.action)) {
    const action = clip(answer.action, 100);
    const message = `The model asked for the action "${action}", which is not available.`;
    return new Complaint(`"${action}" is not an available action.`, { error: "unsupported_action", message, action });
  }
  const parsed = planSchema.safeParse(answer);
  if (!parsed.success) return new Complaint(describeIssues(parsed.error));
  const plan = parsed.data;
  if (plan.action === "ask_user") {
    throw new Refusal("missing_required_args", plan.question, { detail: { missing: plan.missing } });
  }
  if (plan.subject !== mapping.requestSubject) {
    return new Complaint(`subject: "${plan.subject}" is not allowed; use "${mapping.requestSubject}".`);
  }
  const named = plan.response_subject || undefined;
  const allowed = [...settings.registry.allResponseSubjects(), ...settings.extraResponseSubjects];
  if (named && !allowed.includes(named)) {
    return new Complaint(`response_subject: "${named}" is not allowed; leave it out.`);
  }
  const awaited = plan.await_response ?? expectsResponse(mapping);
  if (awaited && !named && !expectsResponse(mapping)) {
    return new Complaint("await_response: this service has no response subject.", {
      error: "no_response_subject_configured",
      message: `The plan awaits a response, but "${mapping.command}" has no responseSubject.`,
    });
  }
  return {
    command: mapping.command,
    subject: plan.subject,
    payload: plan.payload,
    await_response: awaited,
    response_subject: awaited && !mapping.requestReply ? (named ?? mapping.responseSubject) : undefined,
    idempotent: mapping.idempotent ?? false,
    timeout_seconds: mapping.timeoutSeconds ?? settings.pendingTimeoutSeconds,
  };
}
