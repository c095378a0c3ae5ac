import type { GatewayClient } from "nats-command-gateway/client";
import { byId, element } from "./dom.js";
import { RunView, type Said } from "./run.js";
import { scrollToEnd } from "./scroll.js";

const MAX_KEPT = 50;
/** A longer reply is fetched again after a reload, since the tab's storage is small. */
const MAX_KEPT_REPLY_CHARS = 20_000;

/** One actor's conversation. The tab keeps it, so that it outlasts a reload and a throwaway server. */
export class Chat {
  readonly root = element("div", { role: "log" });
  readonly #client: GatewayClient;
  readonly #key: string;
  #kept: Said[];

  constructor(client: GatewayClient, actor: string) {
    this.#client = client;
    this.#key = `chat.${actor}`;
    this.#kept = JSON.parse(sessionStorage.getItem(this.#key) ?? "[]");
    for (const said of this.#kept) void this.#show(said, (run) => run.resume());
  }

  say(text: string, confirmationId?: string): void {
    const said = { id: crypto.randomUUID(), text, at: Date.now() };
    const conversationId = sessionStorage.getItem(`${this.#key}.conversation`) ?? crypto.randomUUID();
    sessionStorage.setItem(`${this.#key}.conversation`, conversationId);
    this.#keep([...this.#kept, said]);
    const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
    void this.#show(said, (run) => run.send({ conversationId, confirmationId, timeZone }));
    scrollToEnd();
  }

  history(): string[] {
    return this.#kept.map(({ text }) => text);
  }

  /** Commands that are still running go on. */
  startOver(): void {
    sessionStorage.removeItem(`${this.#key}.conversation`);
    this.#keep([]);
    this.root.replaceChildren();
  }

  async #show(said: Said, follow: (run: RunView) => Promise<Said["reply"]>): Promise<void> {
    const run = new RunView(this.#client, said, (word, id) => {
      this.say(word, id);
      // The buttons are about to be hidden, and would take the focus with them.
      byId("text").focus();
    });
    this.root.append(run.root);
    const reply = await follow(run);
    if (reply && JSON.stringify(reply).length <= MAX_KEPT_REPLY_CHARS)
      said.reply = Object.assign({ outcome: reply.outcome }, reply);
    this.#keep(this.#kept);
  }

  #keep(all: Said[]): void {
    this.#kept = all.slice(-MAX_KEPT);
    sessionStorage.setItem(this.#key, JSON.stringify(this.#kept));
  }
}
