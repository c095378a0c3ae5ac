import type { GatewayClient, Progress, Reply, SendOptions } from "nats-command-gateway/client";
import type { Answer } from "./confirmation.js";
import { element, messageOf, repeat } from "./dom.js";
import { faint, problem, replyView } from "./reply.js";
import { timelineView } from "./timeline.js";

/** What is kept across a reload. */
export interface Said {
  id: string;
  text: string;
}

const STAGES: Record<Progress["stage"], string> = {
  working: "Working…",
  planning: "Planning…",
  awaiting_approval: "Waiting for someone else's approval…",
  sent: "Waiting for the service…",
  step_done: "The service has answered…",
};

/** One command in the chat: its progress, then its reply, and its timeline. */
export class RunView {
  readonly root: HTMLElement;
  readonly #client: GatewayClient;
  readonly #said: Said;
  readonly #answer: Answer;
  readonly #status = faint("Sending…");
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
    this.root = element("article", {}, element("p", { className: "said" }, said.text), card);
  }

  send(cmd: string, args: object | undefined, turn: SendOptions): Promise<void> {
    const onProgress = ({ stage, message }: Progress): void => {
      this.#status.textContent = message || STAGES[stage];
      void this.#showTimeline();
    };
    return this.#finish(this.#client.send(cmd, args, { ...turn, correlationId: this.#said.id, onProgress }));
  }

  /** After a reload the page asks about the run, and never sends its command again. */
  resume(): Promise<void> {
    void repeat(async () => {
      const { status } = await this.#client.trace(this.#said.id).catch(() => ({ status: undefined }));
      this.#status.textContent = status === "awaiting_approval" ? STAGES.awaiting_approval : "Running…";
      return !this.#isOver;
    });
    return this.#finish(this.#client.result(this.#said.id));
  }

  async #finish(reply: Promise<Reply>): Promise<void> {
    const nodes = await reply.then(
      (body) => replyView(body, this.#answer),
      (error) => [problem(messageOf(error))],
    );
    this.#isOver = true;
    if (this.#body.contains(document.activeElement)) this.#summary.focus();
    this.#body.replaceWith(...nodes);
    await this.#showTimeline();
  }

  async #cancel(): Promise<void> {
    await this.#client.cancel(this.#said.id).catch((error) => {
      this.#status.textContent = messageOf(error);
    });
  }

  async #showTimeline(): Promise<void> {
    if (!this.#timeline.open) return;
    const shown = await this.#client.trace(this.#said.id).then(timelineView, (error) => problem(messageOf(error)));
    this.#timeline.lastElementChild?.replaceWith(shown);
  }
}
