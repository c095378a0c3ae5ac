import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import { headers, type MsgHdrs, type NatsConnection } from "nats";

export const REPLIES = "ai.human.replies";

interface Kind {
  command: string;
  /** The service of each step. Only quotes are idempotent, and transfers need approval. */
  steps: string[];
  /** What a person does about it. */
  person?: "approve" | "reject" | "cancel";
}

const KINDS: Kind[] = [
  { command: "order", steps: ["orders"] },
  { command: "quote", steps: ["quotes"] },
  { command: "checked order", steps: ["quotes", "orders", "orders"] },
  { command: "transfer", steps: ["transfers"], person: "approve" },
  { command: "order", steps: ["orders"] },
  { command: "checked transfer", steps: ["quotes", "transfers"], person: "approve" },
  { command: "quote", steps: ["quotes"] },
  { command: "transfer", steps: ["transfers"], person: "reject" },
  { command: "order", steps: ["orders"] },
  { command: "checked order", steps: ["quotes", "orders", "orders"], person: "cancel" },
  { command: "transfer", steps: ["transfers"], person: "cancel" },
];

export const COMMANDS = [...new Map(KINDS.map((kind) => [kind.command, kind])).values()];

export function kindOf(n: number): Kind {
  const kind = KINDS[n % KINDS.length];
  if (!kind) throw new RangeError(`${n} is no command's number.`);
  return kind;
}

const PER_SECOND = 100;
const PUBLISH_TRIES = 300;

/** Each service answers with its request. Returns how often each request that is not idempotent has arrived. */
export function serve(nc: NatsConnection): Map<string, number> {
  const arrivals = new Map<string, number>();
  nc.subscribe("*.req", {
    callback: async (_, { subject, data, headers: given }) => {
      const payload = gunzipSync(data).toString();
      if (subject !== "quotes.req") arrivals.set(payload, (arrivals.get(payload) ?? 0) + 1);
      await sleep(Math.random() * 100);
      const echoed = withId(given?.get("x-correlation-id") ?? "");
      if (subject === "quotes.req") echoed.set("x-step", given?.get("x-step") ?? "");
      if (!nc.isClosed()) nc.publish(subject.replace(/req$/, "resp"), payload, { headers: echoed });
    },
  });
  return arrivals;
}

/** Publishes at a steady rate. As a careful client would, it sends a command again until the stream confirms it. */
export async function sendCommands(nc: NatsConnection, count: number, onAccepted: (n: number) => void): Promise<void> {
  const js = nc.jetstream({ timeout: 2000 });
  const send = async (n: number): Promise<void> => {
    await sleep((n * 1000) / PER_SECOND);
    const body = JSON.stringify({ cmd: kindOf(n).command, args: { n } });
    for (let tries = 0; tries < PUBLISH_TRIES; tries++) {
      if (await js.publish("ai.human.commands", body, { headers: withId(String(n)) }).catch(() => sleep(250)))
        return onAccepted(n);
    }
    throw new Error(`The stream never accepted command ${n}.`);
  };
  await Promise.all(Array.from({ length: count }, (_, n) => send(n)));
}

function withId(correlationId: string): MsgHdrs {
  const created = headers();
  created.set("x-correlation-id", correlationId);
  return created;
}
