import type { GatewayClient } from "nats-command-gateway/client";
import { byId, element } from "./dom.js";
import { RunView, type Said } from "./run.js";

const MAX_KEPT = 50;

/** One actor's conversation. The tab keeps what was said, and the gateway's journal has the replies. */
export class Chat {
  readonly root = element("div", { role: "log" });
  readonly #client: GatewayClient;
  readonly #key: string;

  constructor(client: GatewayClient, actor: string) {
    this.#client = client;
    this.#key = `chat.${actor}`;
    for (const said of this.#kept()) void this.#show(said, (run) => run.resume());
  }

  say(text: string, cmd: string, args: object | undefined, confirmationId?: string): void {
    const said = { id: crypto.randomUUID(), text };
    const conversationId = sessionStorage.getItem(`${this.#key}.conversation`) ?? crypto.randomUUID();
    sessionStorage.setItem(`${this.#key}.conversation`, conversationId);
    sessionStorage.setItem(this.#key, JSON.stringify([...this.#kept(), said].slice(-MAX_KEPT)));
    const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
    void this.#show(said, (run) => run.send(cmd, args, { conversationId, confirmationId, timeZone }));
  }

  /** Commands that are still running go on. */
  startOver(): void {
    sessionStorage.removeItem(`${this.#key}.conversation`);
    sessionStorage.removeItem(this.#key);
    this.root.replaceChildren();
  }

  scrollToEnd(): void {
    this.root.lastElementChild?.scrollIntoView({ block: "nearest" });
  }

  async #show(said: Said, follow: (run: RunView) => Promise<void>): Promise<void> {
    const run = new RunView(this.#client, said, (word, id) => {
      this.say(word, word, undefined, id);
      // The buttons are about to be hidden, and would take the focus with them.
      byId("text").focus();
    });
    this.root.append(run.root);
    this.scrollToEnd();
    await follow(run);
    this.scrollToEnd();
  }

  #kept(): Said[] {
    return JSON.parse(sessionStorage.getItem(this.#key) ?? "[]");
  }
}
