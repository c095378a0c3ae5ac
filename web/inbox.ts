import type { Approval, GatewayClient } from "nats-command-gateway/client";
import { element, messageOf, repeat } from "./dom.js";
import { faint, problem } from "./reply.js";

/** The approvals that one actor may answer. */
export class Inbox {
  readonly root = element("div", { tabIndex: -1 });
  /** For a place that is in view while the inbox is not. */
  readonly badge = element("b");
  readonly #client: GatewayClient;
  readonly #empty = faint("Nothing is waiting for you.");
  readonly #cards = new Map<string, HTMLElement>();

  constructor(client: GatewayClient) {
    this.#client = client;
    this.root.append(this.#empty);
    void repeat(() => this.#refresh());
  }

  /** Cards that stay are left alone, so that the keyboard keeps its place. */
  async #refresh(): Promise<void> {
    const waiting = new Map((await this.#client.approvals()).map((one) => [one.approval_id, one]));
    for (const [id, card] of this.#cards) {
      if (waiting.has(id)) continue;
      if (card.contains(document.activeElement)) this.root.focus();
      card.remove();
      this.#cards.delete(id);
    }
    for (const [id, approval] of waiting) {
      if (!this.#cards.has(id)) this.#cards.set(id, this.root.appendChild(this.#card(approval)));
    }
    this.#empty.hidden = waiting.size > 0;
    this.badge.textContent = waiting.size > 0 ? ` (${waiting.size})` : "";
  }

  #card({ approval_id, command, subject, payload, actor, rule, reason, expires_at }: Approval): HTMLElement {
    const outcome = problem("");
    const answer = (verb: "approve" | "reject") => (): Promise<void> =>
      this.#client[verb](approval_id)
        .then(() => this.#refresh())
        .catch((error) => outcome.replaceChildren(messageOf(error)));
    return element(
      "article",
      { className: "card" },
      element("h3", {}, command),
      element("p", {}, reason ?? `The rule ${rule} holds it.`),
      faint(`From ${actor ?? "someone anonymous"}. Until ${new Date(expires_at).toLocaleString()}.`),
      faint(`Exactly this goes to ${subject}:`),
      element("pre", {}, exactly(payload)),
      element(
        "div",
        { className: "row" },
        element("button", { type: "button", className: "primary", onclick: answer("approve") }, "Approve"),
        element("button", { type: "button", onclick: answer("reject") }, "Reject"),
      ),
      outcome,
    );
  }
}

/** Characters that hide or reorder text are written out, or a payload could look like another. */
function exactly(payload: object): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(payload, null, 2).replace(/[\p{Cf}\u007f-\u009f]/gu, (hidden) =>
    hidden.replace(/./gs, escaped),
  );
}
