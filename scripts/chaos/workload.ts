import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import { headers, type MsgHdrs, type NatsConnection } from "nats";

export const REPLIES = "ai.human.replies";
export const PROGRESS = "_INBOX.progress";
export const HTTP_SERVICE = "web";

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
  { command: "web order", steps: [HTTP_SERVICE] },
];

export const KIND_COUNT = KINDS.length;
export const COMMANDS = [...new Map(KINDS.map((kind) => [kind.command, kind])).values()];

export function kindOf(n: number): Kind {
  // To finish in minutes, a long run goes on with nine plain orders or quotes for each command of the full mix.
  const isPlain = n > LONG_RUN && Math.floor(n / KINDS.length) % 10 !== 0;
  const kind = KINDS[(n % KINDS.length) % (isPlain ? 2 : KINDS.length)];
  if (!kind) throw new RangeError(`${n} is no command's number.`);
  return kind;
}

const PER_SECOND = 100;
/** A long run goes as fast as it can, with this many commands unanswered. */
export const LONG_RUN = 20_000;
const WINDOW = 1000;
const PUBLISH_TRIES = 300;

/**
 * Each service answers with its request. It is there once on each connection, and counts in `arrivals` how often each
 * request that is not idempotent has come. Returns a function that lets it finish and leave.
 */
export function serve(nc: NatsConnection, arrivals: Map<string, number>): () => Promise<void> {
  const subscription = nc.subscribe("*.req", {
    queue: "services",
    callback: async (_, { subject, data, headers: given }) => {
      const payload = gunzipSync(data).toString();
      if (subject !== "quotes.req") arrivals.set(payload, (arrivals.get(payload) ?? 0) + 1);
      await sleep(Math.random() * 100);
      const echoed = withId(given?.get("x-correlation-id") ?? "");
      if (subject === "quotes.req") echoed.set("x-step", given?.get("x-step") ?? "");
      if (!nc.isClosed()) nc.publish(subject.replace(/req$/, "resp"), payload, { headers: echoed });
    },
  });
  return () => subscription.drain().then(() => sleep(500));
}

/** The same as an HTTP service. */
export async function serveHttp(arrivals: Map<string, number>): Promise<{ url: string; close(): void }> {
  const server = createServer(async (request, response) => {
    const payload = await text(request).catch(() => undefined);
    if (payload) arrivals.set(payload, (arrivals.get(payload) ?? 0) + 1);
    await sleep(Math.random() * 100);
    response.end(payload);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${Object(server.address()).port}/orders`, close: () => server.close() };
}

/** Publishes at a steady rate. As a careful client would, it sends a command again until the stream confirms it. */
export async function sendCommands(nc: NatsConnection, count: number, onAccepted: (n: number) => void): Promise<void> {
  const js = nc.jetstream({ timeout: 2000 });
  const send = async (n: number): Promise<void> => {
    const body = JSON.stringify({ cmd: kindOf(n).command, args: { n } });
    const named = withId(String(n));
    if (kindOf(n).steps.includes("transfers")) named.set("x-reply-on", PROGRESS);
    for (let tries = 0; tries < PUBLISH_TRIES; tries++) {
      if (await js.publish("ai.human.commands", body, { headers: named }).catch(() => sleep(250))) return onAccepted(n);
    }
    throw new Error(`The stream never accepted command ${n}.`);
  };
  const unanswered = new Set<string>();
  const sending = new Set<Promise<void>>();
  const replies = nc.subscribe(REPLIES, {
    callback: (_, { headers: given }) => void unanswered.delete(given?.get("x-correlation-id") ?? ""),
  });
  const began = performance.now();
  const isEarly = (n: number): boolean =>
    count > LONG_RUN ? unanswered.size >= WINDOW : performance.now() - began < (n * 1000) / PER_SECOND;
  for (let n = 0; n < count; n++) {
    while (isEarly(n)) await sleep(5);
    unanswered.add(String(n));
    const one: Promise<void> = send(n).then(() => void sending.delete(one));
    sending.add(one);
    if (n % 100_000 === 99_999) console.log(`  sent ${n + 1} in ${Math.round((performance.now() - began) / 1000)} s`);
  }
  await Promise.all(sending);
  replies.unsubscribe();
}

function withId(correlationId: string): MsgHdrs {
  const created = headers();
  created.set("x-correlation-id", correlationId);
  return created;
}
