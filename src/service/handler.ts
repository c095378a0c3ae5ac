import { isObject, type JsonObject, jsonFault, parseJson, quoteInexactNumbers } from "../protocol/json.js";
import { edited, valueAt } from "../protocol/json-path.js";
import { editJsonText, toJsonText } from "../protocol/json-text.js";
import { inflate, type Message } from "../protocol/message.js";
import { messageOf, toText } from "../protocol/text.js";
import type { Contracts } from "../registry/compile-contracts.js";
import { describeViolations } from "../registry/contract.js";
import { longIntegerPaths, undeclaredPaths } from "../registry/contract-walks.js";
import type { CommandMapping } from "../registry/mapping.js";

export interface RequestContext {
  correlationId: string | undefined;
  /** Who typed the command, unless they were anonymous. */
  actor: string | undefined;
  /** The same on every send of one step. Pass it on to systems that take such a key. */
  idempotencyKey: string | undefined;
  /** Names are in lower case. */
  headers: Readonly<Record<string, string>>;
  /** Tells the person how the work is going. It never throws, and a message can be missed. */
  progress(message: string): void;
  /** Aborts when the person cancels the run. */
  signal: AbortSignal;
}

type Payload<Mapping> = Mapping extends {
  requestSchema: { "~standard": { types?: { output: infer Output } | undefined } };
}
  ? Output
  : JsonObject;
/** A literal keeps its exact type only as a constant, whose lists are read-only. */
type Frozen<Value> = Value extends object ? { readonly [Key in keyof Value]: Frozen<Value[Key]> } : Value;
export type ResponseOf<Mapping> = Mapping extends {
  responseSchema: { "~standard": { types?: { input: infer Input } | undefined } };
}
  ? Frozen<Input> | { ok: false; error?: unknown }
  : unknown;

/** What it returns is the whole response, and what it throws becomes `{"ok": false, "error"}`. */
export type Handler<Mapping extends CommandMapping = CommandMapping, Response = ResponseOf<Mapping>> = (
  payload: Payload<Mapping>,
  context: RequestContext,
) => Response | Promise<Response>;

/** A mapping that is being served. */
export interface ServedMapping {
  mapping: CommandMapping;
  contracts: Contracts;
  handler: (payload: never, context: RequestContext) => unknown;
}

export function failure(error: string): string {
  return JSON.stringify({ ok: false, error });
}

/** @throws Error that says why the handler must not get this request. */
export async function payloadOf({ body }: Message, { contracts }: ServedMapping): Promise<JsonObject> {
  const text = body.length === 0 ? "{}" : (toText(inflate(body, "The request")) ?? "");
  const payload = parseJson(text) && parseJson(quoteInexactNumbers(text));
  if (!isObject(payload)) throw new Error("The request is not a JSON object.");
  const bigInts = contracts.request ? longIntegerPaths(payload, contracts.request.root) : [];
  const isRounded = (number: string): boolean => !bigInts.some((path) => valueAt(payload, path) === number);
  const fault =
    jsonFault(text, isRounded) ?? describeViolations((await contracts.request?.check(payload)) ?? [], "payload");
  if (fault) throw new Error(`The request was refused: ${fault}.`);
  return payload;
}

/** The response's JSON text. It never throws. */
export async function answer(
  payload: JsonObject,
  { headers }: Message,
  served: ServedMapping,
  run: Pick<RequestContext, "progress" | "signal">,
): Promise<string> {
  const { "x-correlation-id": correlationId, "x-actor": actor, "x-idempotency-key": idempotencyKey } = headers;
  let result: unknown;
  try {
    const input = served.contracts.request ? await served.contracts.request.forHandler(payload) : payload;
    const context: RequestContext = { correlationId, actor, idempotencyKey, headers, ...run };
    result = await Reflect.apply(served.handler, undefined, [input, context]);
  } catch (error) {
    return failure(messageOf(error));
  }
  try {
    return await checked(result, served);
  } catch (error) {
    return failure(`The request ran, but its response cannot be sent: ${messageOf(error)}.`);
  }
}

async function checked(result: unknown, { contracts, mapping }: ServedMapping): Promise<string> {
  let json = toJsonText(result === undefined ? { ok: true } : result) ?? "";
  let value = JSON.parse(json);
  const root = mapping.stripResponse && value?.ok !== false ? contracts.response?.root : undefined;
  const removals = root ? undeclaredPaths(value, root).map((path) => ({ path, value: undefined })) : [];
  if (removals.length > 0) {
    json = editJsonText(json, (exact) => edited(exact, removals));
    value = JSON.parse(json);
  }
  // A failure has a shape of its own.
  const violations = isObject(value) && value.ok === false ? [] : ((await contracts.response?.check(value)) ?? []);
  if (violations.length > 0) throw new Error(describeViolations(violations, "response"));
  return json;
}
