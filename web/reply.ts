import { type ClientReply, confirmationOf, type ErrorReply } from "nats-command-gateway/client";
import { commands, exampleLine } from "./catalog.js";
import { exampleButton } from "./composer.js";
import { type Answer, confirmationView } from "./confirmation.js";
import { element } from "./dom.js";
import { markdown } from "./markdown.js";
import { view } from "./table.js";

/** These ask the person for something, and are no failure. */
const CALM = [
  "missing_required_args",
  "invalid_command",
  "unknown_command",
  "nothing_to_confirm",
  "cancelled",
  "declined",
];

/** `said` is the text that the reply answers. */
export function replyView(reply: ClientReply, said: string, answer: Answer): Node[] {
  if (reply.outcome === "sent") return [element("p", {}, "Sent. No response is awaited.")];
  if (reply.outcome !== "error") {
    const isHelp =
      reply.command === "help" && Array.isArray(reply.data) && !commands.some((one) => one.command === "help");
    const data = isHelp
      ? commands.map(({ command, fields, description = "" }) => ({ command, values: fields.join(", "), description }))
      : reply.data;
    return [...responseView(data, reply.outcome === "failed"), ...(reply.note ? [faint(reply.note)] : [])];
  }
  const confirmation = confirmationOf(reply);
  if (confirmation) return confirmationView(reply.message, confirmation, answer);
  const done = reply.completed_steps?.map(({ command }) => command) ?? [];
  const ran = done.length > 0 ? [faint(`Already done: ${done.join(", ")}.`)] : [];
  if (!CALM.includes(reply.error)) return [problem(reply.message), ...ran];
  // The example becomes a button.
  const sentence = reply.message.replace(/ (For example:|Write them as) .*$/s, "");
  const examples = examplesFor(reply, said);
  const offered =
    examples.length > 0 ? [element("div", { className: "examples" }, ...examples.map(exampleButton))] : [];
  return [element("p", {}, examples.length > 0 ? sentence : reply.message), ...offered, ...ran];
}

function examplesFor({ error, suggestions = [] }: ErrorReply, said: string): string[] {
  if (error === "unknown_command") return suggestions.length > 0 ? suggestions.slice(0, 3) : ["help"];
  const named = commands.filter(
    ({ command, needs_args }) => needs_args && said.toLowerCase().startsWith(command.toLowerCase()),
  );
  const [longest] = named.sort((a, b) => b.command.length - a.command.length);
  const line = ["missing_required_args", "invalid_command"].includes(error) && longest && exampleLine(longest);
  return line ? [line] : [];
}

/** An error's code and details, for whoever opens the timeline. */
export function detailsView({ message: _, cmd: __, ...more }: ErrorReply): Node {
  return view({ ...more, outcome: undefined });
}

/** Services usually wrap what they say in `{ ok, data }` or `{ ok, error }`. */
function responseView(response: unknown, hasFailed: boolean): Node[] {
  const { ok, ...rest } = Object(response);
  const [only, ...others] = Object.entries(rest);
  const unwrapped = only && others.length === 0 && ["data", "error"].includes(only[0]) ? only[1] : rest;
  const content = typeof ok === "boolean" ? unwrapped : response;
  if (hasFailed) return typeof content === "string" ? [problem(content)] : [problem("It failed."), view(content)];
  if (typeof content === "string") return markdown(content);
  return [ok === true && !only ? element("p", {}, "Done.") : view(content)];
}

export function problem(text: string): HTMLElement {
  return element("p", { className: "bad" }, text);
}

export function faint(text: string): HTMLElement {
  return element("p", { className: "faint" }, text);
}
