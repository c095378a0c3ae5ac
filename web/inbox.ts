import type { Approval, GatewayClient } from "nats-command-gateway/client";
import { element, messageOf, repeat } from "./dom.js";
import { faint, problem } from "./reply.js";

const NOTICE_MS = 6000;

import { table } from "./table.js";

/** The approvals that one actor may answer. The style sheet folds the panel away while it has no card. */
export class Inbox {
  readonly root = element("div", { tabIndex: -1 });
  /** For a place that is in view while the inbox is not. */
  readonly badge = element("span", { className: "badge" });
  readonly #client: GatewayClient;
  readonly #cards = new Map<string, HTMLElement>();

  constructor(client: GatewayClient) {
    this.#client = client;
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
    this.badge.textContent = waiting.size > 0 ? String(waiting.size) : "";
  }

  #notify(text: string): void {
    const notice = element("p", { className: "card notice", role: "status" }, text);
    this.root.prepend(notice);
    setTimeout(() => notice.remove(), NOTICE_MS);
  }

  #card(approval: Approval): HTMLElement {
    const { approval_id, command, subject, payload, actor, rule, reason, requested_at, expires_at } = approval;
    const outcome = problem("");
    const why = element("input", {
      className: "reason",
      ariaLabel: "Reason",
      placeholder: "Reason, if you reject",
      maxLength: 1000,
    });
    const answer = (verb: "approve" | "reject") => (): Promise<void> =>
      (verb === "approve" ? this.#client.approve(approval_id) : this.#client.reject(approval_id, why.value))
        .then(() =>
          this.#notify(
            `You ${verb === "approve" ? "approved" : "rejected"} “${command}” for ${actor ?? "someone anonymous"}.`,
          ),
        )
        .then(() => this.#refresh())
        .catch((error) => outcome.replaceChildren(messageOf(error)));
    return element(
      "article",
      { className: "card" },
      element("h3", {}, command),
      element("p", {}, reason ?? `The rule ${rule} holds it.`),
      faint(`At ${new Date(requested_at).toLocaleString()}, ${actor ?? "someone anonymous"} typed:`),
      ...[...approval.earlier, approval.cmd].map((text) => element("blockquote", {}, exactly(text))),
      approval.args && element("blockquote", {}, exactly(approval.args)),
      faint(`Exactly this goes to ${subject}:`),
      element("pre", {}, exactly(payload)),
      sourcesView(approval),
      faint(`It waits until ${new Date(expires_at).toLocaleString()}.`),
      why,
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

function sourcesView({ sources = {}, unused = [], confirmed }: Approval): HTMLElement {
  const rows = Object.entries(sources).map(([path, source]) => [
    element("th", { scope: "row" }, path),
    element("td", {}, source === "inferred" ? element("mark", {}, source) : `from the ${source}`),
  ]);
  const notes = [
    unused.length > 0 && `Typed but not used: ${unused.join(", ")}.`,
    confirmed && "They saw this payload and said yes.",
  ];
  return element("div", {}, table(rows), ...notes.map((note) => note && faint(note)));
}

/** Characters that hide or reorder text are written out, or a payload could look like another. */
function exactly(payload: object | string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(payload, null, 2).replace(/[\p{Cf}\u007f-\u009f]/gu, (hidden) =>
    hidden.replace(/./gs, escaped),
  );
}
