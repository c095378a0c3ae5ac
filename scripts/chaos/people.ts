import { setTimeout as sleep } from "node:timers/promises";
import { type Approval, ControlError, GatewayClient } from "../../src/client/index.js";
import { kindOf } from "./workload.js";

const LOOK_MS = 500;
const LIST_MS = 3000;

/** The requester, who cancels some commands, and an approver. Both try again until they get a clear answer. */
export class People {
  /** The commands that the approver has tried to approve, and those whose cancellation was confirmed. */
  readonly approved = new Set<number>();
  readonly cancelled = new Set<number>();
  readonly #requester: GatewayClient;
  readonly #approver: GatewayClient;
  readonly #answering = new Set<string>();
  #present = true;

  static async connect(servers: string[]): Promise<People> {
    const nats = { servers };
    return new People(await GatewayClient.connect({ nats }), await GatewayClient.connect({ nats, actor: "approver" }));
  }

  private constructor(requester: GatewayClient, approver: GatewayClient) {
    this.#requester = requester;
    this.#approver = approver;
    void this.#watchApprovals();
  }

  /** Cancels at a random moment, so that it meets runs that are queued, planning, sent, parked or over. */
  notice(n: number): void {
    if (kindOf(n).person !== "cancel") return;
    const cancel = (): Promise<unknown> => this.#requester.cancel(String(n)).then(() => this.cancelled.add(n));
    void sleep(Math.random() * 250).then(() => this.#insist(cancel));
  }

  async leave(): Promise<void> {
    this.#present = false;
    await Promise.all([this.#requester.close(), this.#approver.close()]);
  }

  async #watchApprovals(): Promise<void> {
    for (; this.#present; await sleep(LIST_MS)) {
      for (const approval of await this.#approver.approvals().catch(() => [])) this.answer(approval);
    }
  }

  /** The approver hears of most requests from their progress, and of the rest from the list. */
  answer({ approval_id, correlation_id }: Pick<Approval, "approval_id" | "correlation_id">): void {
    const { person } = kindOf(Number(correlation_id));
    if ((person !== "approve" && person !== "reject") || this.#answering.has(approval_id)) return;
    this.#answering.add(approval_id);
    if (person === "approve") this.approved.add(Number(correlation_id));
    void this.#insist(() => this.#approver[person](approval_id));
  }

  async #insist(request: () => Promise<unknown>): Promise<void> {
    const isFinal = (error: unknown): boolean => error instanceof ControlError && error.code === "already_settled";
    while (this.#present && !(await request().then(() => true, isFinal))) await sleep(LOOK_MS);
  }
}
