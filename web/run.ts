import {
  type ClientReply,
  ControlError,
  type GatewayClient,
  type Progress,
  type SendOptions,
} from "nats-command-gateway/client";
import type { Answer } from "./confirmation.js";
import { element, messageOf, repeat } from "./dom.js";
import { detailsView, faint, problem, replyView } from "./reply.js";
import { timelineView } from "./timeline.js";

/** What is kept across a reload. */
export interface Said {
  id: string;
  text: string;
  at: number;
  reply?: ClientReply;
}

const STAGES: Record<Progress["stage"], string> = {
  working: "Working…",
  planning: "Planning…",
  awaiting_approval: "Waiting for someone else's approval…",
  sent: "Waiting for the service…",
  step_done: "The service has answered…",
};

const GONE = "This is no longer on record, as happens when dev is restarted.";

function explain(error: unknown): HTMLElement {
  return error instanceof ControlError && error.code === "not_found" ? faint(GONE) : problem(messageOf(error));
}

function waitingText({ reason, approvers }: Pick<Progress, "reason" | "approvers">): string {
  const waiting = approvers ? `Waiting for approval by ${approvers.join(" or ")}…` : STAGES.awaiting_approval;
  return [reason, waiting].filter(Boolean).join(" ");
}

/** One command in the chat: its progress, then its reply, and its timeline. */
export class RunView {
  readonly root: HTMLElement;
  readonly #client: GatewayClient;
  readonly #said: Said;
  readonly #answer: Answer;
  readonly #status = element("p", { className: "waiting" }, "Sending…");
  readonly #body: HTMLElement;
  readonly #summary = element("summary", {}, "Timeline");
  readonly #timeline = element("details", { ontoggle: () => this.#showTimeline() }, this.#summary, element("div"));
  #isOver = false;

  constructor(client: GatewayClient, said: Said, answer: Answer) {
    this.#answer = answer;
    this.#client = client;
    this.#said = said;
    const cancel = element("button", { type: "button", onclick: () => this.#cancel() }, "Cancel");
    this.#body = element("div", { className: "row" }, this.#status, cancel);
    const card = element("div", { className: "card" }, this.#body, this.#timeline);
    const time = new Date(said.at).toLocaleTimeString([], { timeStyle: "short" });
    this.root = element("article", {}, element("p", { className: "said" }, said.text), element("time", {}, time), card);
  }

  /** Like `resume`, it resolves with the reply, if one comes. */
  send(turn: SendOptions): Promise<ClientReply | undefined> {
    const onProgress = (progress: Progress): void => {
      const { stage, message } = progress;
      this.#status.textContent = stage === "awaiting_approval" ? waitingText(progress) : message || STAGES[stage];
      void this.#showTimeline();
    };
    const { id: correlationId, text } = this.#said;
    return this.#finish(this.#client.send(text, undefined, { ...turn, correlationId, onProgress }));
  }

  /** After a reload the page asks about the run, and never sends its command again. */
  resume(): Promise<ClientReply | undefined> {
    const { id, reply } = this.#said;
    if (reply) return this.#finish(Promise.resolve(reply));
    void repeat(async () => {
      const { status, events = [] } = (await this.#client.trace(id).catch(() => undefined)) ?? {};
      const decided = events.findLast((event) => event.type === "decided");
      this.#status.textContent = status === "awaiting_approval" ? waitingText(decided ?? {}) : "Running…";
      return !this.#isOver;
    });
    return this.#finish(this.#client.result(id));
  }

  async #finish(coming: Promise<ClientReply>): Promise<ClientReply | undefined> {
    const nodes = await coming.then(
      (reply) => replyView(reply, this.#said.text, this.#answer),
      (error) => [explain(error)],
    );
    const reply = await coming.catch(() => undefined);
    this.#isOver = true;
    if (this.#body.contains(document.activeElement)) this.#summary.focus();
    this.#body.replaceWith(...nodes);
    if (reply?.outcome === "error") this.#summary.after(detailsView(reply));
    void this.#showTimeline();
    return reply;
  }

  async #cancel(): Promise<void> {
    await this.#client.cancel(this.#said.id).catch((error) => {
      this.#status.textContent = messageOf(error);
    });
  }

  async #showTimeline(): Promise<void> {
    if (!this.#timeline.open) return;
    const shown = await this.#client.trace(this.#said.id).then(timelineView, explain);
    this.#timeline.lastElementChild?.replaceWith(shown);
  }
}
