import type { Confirmation } from "nats-command-gateway/client";
import { element } from "./dom.js";
import { table } from "./table.js";

export type Answer = (word: "yes" | "no", confirmationId: string) => void;

/** The exact payload, with the values that the person did not give marked, and the two buttons. */
export function confirmationView(message: string, confirmation: Confirmation, answer: Answer): Node[] {
  const { confirmation_id, payload, inferred } = confirmation;
  const rows = leavesOf(payload, "").map(([path, value]) => [
    element("th", { scope: "row" }, path),
    element("td", { className: "text" }, JSON.stringify(value)),
    element("td", {}, inferred.includes(path) && element("mark", {}, "inferred")),
  ]);
  const yes = element(
    "button",
    { type: "button", className: "primary", onclick: () => answer("yes", confirmation_id) },
    "Yes",
  );
  const no = element("button", { type: "button", onclick: () => answer("no", confirmation_id) }, "No");
  return [element("p", {}, message), table(rows), element("div", { className: "row answers" }, yes, no)];
}

/** With paths written as the gateway writes them: `items[0].qty`. */
function leavesOf(value: object, path: string): [path: string, value: unknown][] {
  return Object.entries(value).flatMap(([key, member]): [string, unknown][] => {
    const inner = Array.isArray(value) ? `${path}[${key}]` : path ? `${path}.${key}` : key;
    return member instanceof Object && Object.keys(member).length > 0 ? leavesOf(member, inner) : [[inner, member]];
  });
}
