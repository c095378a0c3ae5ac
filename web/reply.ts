import { confirmationOf, type Reply } from "nats-command-gateway/client";
import { type Answer, confirmationView } from "./confirmation.js";
import { element } from "./dom.js";
import { view } from "./table.js";

export function replyView(reply: Reply, answer: Answer): Node[] {
  if ("status" in reply) return [element("p", {}, `Sent to ${reply.subject}.`)];
  if ("data" in reply) return [...responseView(reply.data), ...(reply.note ? [faint(reply.note)] : [])];
  const confirmation = confirmationOf(reply);
  if (confirmation) return confirmationView(reply.message, confirmation, answer);
  if (reply.error === "missing_required_args") return [element("p", {}, reply.message)];
  const { error, message, correlation_id: _, cmd: __, suggestions, ...more } = reply;
  const hint = suggestions?.length ? [faint(`Try: ${suggestions.join(", ")}`)] : [];
  return [problem(message), faint(error), ...hint, ...(Object.keys(more).length > 0 ? [view(more)] : [])];
}

/** Services usually wrap what they say in `{ ok, data }` or `{ ok, error }`. */
function responseView(response: unknown): Node[] {
  if (!(response instanceof Object && "ok" in response)) return [view(response)];
  const { ok, ...rest } = response;
  const [only, ...others] = Object.entries(rest);
  const content = only && others.length === 0 && ["data", "error"].includes(only[0]) ? only[1] : rest;
  if (ok === false) return typeof content === "string" ? [problem(content)] : [problem("It failed."), view(content)];
  return [only ? view(content) : element("p", {}, "Done.")];
}

export function problem(text: string): HTMLElement {
  return element("p", { className: "bad" }, text);
}

export function faint(text: string): HTMLElement {
  return element("p", { className: "faint" }, text);
}
