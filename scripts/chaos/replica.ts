// One gateway process. Its model puts the command's number and the step into each payload.
import { setTimeout as sleep } from "node:timers/promises";
import { CommandGateway, CommandRegistry, type LlmCall } from "../../src/index.js";
import { RequestReplyTarget } from "../../src/targets/nats/request-reply.js";
import type { ReplicaOptions } from "./fleet.js";
import { COMMANDS, HTTP_SERVICE, kindOf, REPLIES } from "./workload.js";

const { nats, stream, http, serviceUrl, pendingTimeoutSeconds, withoutChecks }: ReplicaOptions = JSON.parse(
  process.argv[2] ?? "",
);

if (withoutChecks) {
  // A replica that takes over as if nothing had been sent, to show that the report notices.
  const { findResponse } = RequestReplyTarget.prototype;
  RequestReplyTarget.prototype.findResponse = async function (send, waitUntil) {
    await this.send({ ...send, deadline: Date.now() + 50 }, {}, { sent() {}, working() {} });
    return findResponse.call(this, send, waitUntil);
  };
}

const registry = new CommandRegistry();
for (const { command, steps } of COMMANDS) {
  const [service] = steps.slice(-1);
  if (service === HTTP_SERVICE) {
    registry.register({ command, http: { method: "POST", url: serviceUrl } });
    continue;
  }
  registry.register({
    command,
    requestSubject: `${service}.req`,
    responseSubject: `${service}.resp`,
    idempotent: service === "quotes",
    ...(steps.length > 1 && { llmIterative: true, uses: ["quote"] }),
  });
}

registry.register({ command: "pay invoice", requestSubject: "payments.req", responseSubject: "payments.resp" });

/** It asks once, and then makes the amount up, differently on each call. */
function planPayment(prompt: string): object {
  const invoice = /"text":"pay invoice (\d+)"/.exec(prompt)?.[1];
  if (!invoice) return { action: "ask_user", missing: ["amount"], question: "How much?" };
  return {
    action: "send_request",
    subject: "payments.req",
    payload: { invoice: Number(invoice), amount: Math.random() },
  };
}

const llmCall: LlmCall = async (prompt) => {
  await sleep(Math.random() * 40);
  if (prompt.startsWith("Service: pay invoice")) return JSON.stringify(planPayment(prompt));
  const tagged = (tag: string): string[] =>
    [...prompt.matchAll(new RegExp(`<${tag}>(.*)</${tag}>`, "g"))].map(([, json = ""]) => json);
  const responses = tagged("response").map((json) => JSON.parse(json));
  const { n } = JSON.parse(tagged("args").join());
  const service = kindOf(n).steps[responses.length];
  if (!service) return JSON.stringify({ action: "final_reply", result: responses });
  return JSON.stringify({
    action: "send_request",
    subject: service === HTTP_SERVICE ? undefined : `${service}.req`,
    payload: { n, step: responses.length + 1 },
  });
};

process.once("disconnect", () => process.exit());
await new CommandGateway({
  nats,
  http,
  registry,
  llmCall,
  stream: { ...stream, subjects: [REPLIES] },
  policy: {
    default_decision: "ALLOW",
    rules: [{ name: "transfers", match: { subject: "transfers.req" }, decision: "REQUIRE_APPROVAL" }],
  },
  ackWaitSeconds: 2,
  pendingTimeoutSeconds,
}).start();
// The first report also says that it is ready.
const reportMemory = (): unknown => process.send?.(process.memoryUsage.rss());
reportMemory();
setInterval(reportMemory, 2000);
