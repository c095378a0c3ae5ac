import { z } from "zod";
import { TerminalError } from "../protocol/failure.js";
import { isLongInteger, isObject, type JsonObject, jsonObjectSchema, jsonSchema } from "../protocol/json.js";
import { leavesOf, valueAt } from "../protocol/json-path.js";
import type { Plan, ServiceRequest } from "../protocol/request.js";
import { clip } from "../protocol/text.js";
import { describeViolations } from "../registry/contract.js";
import { expectsResponse } from "../registry/mapping.js";
import { InvalidAnswer } from "./invalid-answer.js";
import { parseAnswer } from "./parse-answer.js";
import { conform } from "./reading/coerce.js";
import { missingArgs, requestTo, type Service, violationsOf } from "./service.js";
import type { PlannerSettings } from "./settings.js";

const sendRequest = z.object({
  action: z.literal("send_request"),
  subject: z.string(),
  payload: jsonObjectSchema,
  await_response: z.boolean().nullish(),
  response_subject: z.string().nullish(),
});
const askUser = z.object({
  action: z.literal("ask_user"),
  missing: z.array(z.string()),
  question: z.string().nullish(),
});
const finalReply = z.object({ action: z.literal("final_reply"), result: jsonSchema });
const decline = z.object({ action: z.literal("decline"), reason: z.string().nullish() });
const answerSchema = z.discriminatedUnion("action", [sendRequest, askUser, finalReply, decline]);

const WRAPPERS = ["payload", "properties", "arguments", "args"];
/** What models add beside a plan without meaning it to be sent. */
const REMARK =
  /reason|rationale|thought|think|explanation|comment|confidence|^(?:notes?|description|message|summary|status|type|name|id|step|version|meta(?:data)?|headers|timeout\w*|correlation_id|command|cmd|missing|question|result|\$schema)$/i;

/** What the model may do at this point of a run. */
export interface Scope {
  /** The command's own service first. */
  services: [Service, ...Service[]];
  mayFinish: boolean;
}

/**
 * Checks a model's answer against the allowed actions, subjects and contracts.
 * @throws TerminalError if the model asks the person for a value, or declines.
 */
export async function checkPlan(
  answer: JsonObject,
  scope: Scope,
  settings: PlannerSettings,
): Promise<Plan | InvalidAnswer> {
  const actions = ["send_request", "ask_user", "decline", ...(scope.mayFinish ? ["final_reply"] : [])];
  if (typeof answer.action === "string" && !actions.includes(answer.action.toLowerCase())) {
    const action = clip(answer.action, 100);
    const message = `The model asked for the action "${action}", which is not available.`;
    return new InvalidAnswer(`action: "${action}" is not available.`, { error: "unsupported_action", message, action });
  }
  const addressed = withSubject(answer, scope);
  const plan = answerSchema.safeParse(addressed).data ?? (await parseAnswer(answerSchema, addressed));
  if (plan instanceof InvalidAnswer) return plan;
  if (plan.action === "ask_user") {
    // A small model copies the placeholders of the form that it was shown.
    if (plan.missing.includes("field name"))
      return new InvalidAnswer("missing: give the real names. If no required value is missing, send the request.");
    throw missingArgs(scope.services[0], plan.missing, plan.question?.replace(/^\.\.\.$/, ""));
  }
  if (plan.action === "decline")
    throw new TerminalError("declined", clip(plan.reason || "The request was declined.", 1000));
  if (plan.action === "final_reply") return { result: plan.result };

  let complaint: InvalidAnswer | undefined;
  // Several commands may share a subject, and differ in their contracts.
  for (const service of scope.services.filter(({ mapping }) => mapping.requestSubject === plan.subject)) {
    const request = misplacedField(answer, service) ?? (await checkRequest(plan, service, settings));
    if (!(request instanceof InvalidAnswer)) return { request };
    complaint ??= request;
  }
  const allowed = scope.services.map(({ mapping }) => `"${mapping.requestSubject}"`).join(" or ");
  return complaint ?? new InvalidAnswer(`subject: "${clip(plan.subject, 100)}" is not allowed; use ${allowed}.`);
}

/** An HTTP command has one place to go, so its plan may name the command, or no subject at all. */
function withSubject(answer: JsonObject, { services: [{ mapping }, ...others] }: Scope): JsonObject {
  const isImplied = mapping.http && others.length === 0 && (!answer.subject || answer.subject === mapping.command);
  return isImplied ? { ...answer, subject: mapping.requestSubject } : answer;
}

async function checkRequest(
  plan: z.infer<typeof sendRequest>,
  service: Service,
  settings: PlannerSettings,
): Promise<ServiceRequest | InvalidAnswer> {
  const { mapping } = service;
  const subject = plan.response_subject?.replace(/^(?:null|none)$/i, "") || undefined;
  if (subject && subject !== mapping.responseSubject && !isResponseSubject(subject, settings)) {
    return new InvalidAnswer(`response_subject: "${clip(subject, 100)}" is not allowed; leave it out.`);
  }
  if (plan.await_response && !subject && mapping.awaitResponse === undefined && !expectsResponse(mapping)) {
    return new InvalidAnswer("await_response: this service has no response subject.", {
      error: "no_response_subject_configured",
      message: `The plan awaits a response, but "${mapping.command}" has no responseSubject.`,
    });
  }
  const payload = await checkPayload(plan.payload, service);
  if (payload instanceof InvalidAnswer) return payload;
  return requestTo(service, payload, settings, { awaited: plan.await_response ?? undefined, subject });
}

/** A long integer is read as its digits. Only a contract can turn those back into the number that the model wrote. */
export function lostNumber({ payload, long_integers = [] }: ServiceRequest, output: string): InvalidAnswer | undefined {
  const numbers = new Set(long_integers.map((path) => valueAt(payload, path)));
  const lost = /\d{16}/.test(output)
    ? leavesOf(payload).find(
        ({ value }) => isLongInteger(value) && !numbers.has(value) && !new RegExp(`["'“]${value}`).test(output),
      )
    : undefined;
  return lost && new InvalidAnswer(`The number ${lost.value} would be rounded; write it as a string.`);
}

function isResponseSubject(subject: string, { registry, extraResponseSubjects }: PlannerSettings): boolean {
  return extraResponseSubjects.includes(subject) || registry.allResponseSubjects().includes(subject);
}

async function checkPayload(given: JsonObject, service: Service): Promise<JsonObject | InvalidAnswer> {
  const { contract } = service;
  if (!contract) return given;
  const { fields } = contract;
  const [key = "", ...others] = Object.keys(given);
  const inner = given[key];
  const isWrapped = others.length === 0 && WRAPPERS.includes(key) && fields.length > 0 && !fields.includes(key);
  const payload = isWrapped && isObject(inner) ? inner : given;
  // A contract that requires nothing would let its own echo through.
  if (payload.type === "object" && isObject(payload.properties) && !fields.includes("properties")) {
    return new InvalidAnswer("payload: is a schema. Give the values.");
  }
  const result = await conform(payload, (value) => violationsOf(value, service));
  if ("value" in result) return result.value;
  const hint = result.violations.some(({ missing }) => missing) ? " If the person gave no value, use ask_user." : "";
  return new InvalidAnswer(`${describeViolations(result.violations, "payload")}.${hint}`);
}

/** A brace in the wrong place must not turn a limit order into a market order. */
function misplacedField(answer: JsonObject, { contract }: Service): InvalidAnswer | undefined {
  const inside = isObject(answer.payload) ? answer.payload : {};
  const fields = contract?.fields ?? [];
  const stray = Object.keys(answer).find((name) => {
    if (Object.hasOwn(sendRequest.shape, name) || answer[name] === null || answer[name] === inside[name]) return false;
    return fields.includes(name) || !REMARK.test(name);
  });
  return stray === undefined ? undefined : new InvalidAnswer(`${clip(stray, 80)}: belongs inside payload, or nowhere.`);
}
