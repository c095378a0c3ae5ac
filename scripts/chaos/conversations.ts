import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { confirmationOf, GatewayClient, type Reply } from "../../src/client/index.js";

const PER_SECOND = 10;
const TRY_MS = 15_000;
const TRIES = 36;
const ACCEPTABLE = ["outcome_unknown", "timeout", "service_unavailable"];

interface Held {
  /** What the person said yes to. */
  confirmed?: object;
  /** Absent replies are `undefined`. */
  answers: (Reply | undefined)[];
}

/** Each conversation is a command, an answer to a question, and then three yeses at once or, every fourth time, a no. */
export async function holdConversations(servers: string[], count: number): Promise<Held[]> {
  const client = await GatewayClient.connect({ nats: { servers } });
  const say = async (n: number, turn: string, text: string): Promise<Reply | undefined> => {
    const ids = { conversationId: `talk-${n}`, correlationId: `talk-${n}-${turn}` };
    for (let tries = 0; tries < TRIES; tries++) {
      const sending = client.send(text, undefined, { ...ids, signal: AbortSignal.timeout(TRY_MS) });
      const reply = await sending.catch((error) =>
        error.name === "TimeoutError" ? undefined : sleep(1000, undefined),
      );
      if (reply) return reply;
    }
    return undefined;
  };
  const hold = async (n: number): Promise<Held> => {
    await sleep((n * 1000) / PER_SECOND);
    await say(n, "command", `pay invoice ${n}`);
    const offer = confirmationOf((await say(n, "answer", "the usual")) ?? {});
    if (!offer) return { answers: [undefined] };
    if (n % 4 === 3) return { answers: [await say(n, "no", "no")] };
    return {
      confirmed: offer.payload,
      answers: await Promise.all([1, 2, 3].map((one) => say(n, `yes-${one}`, "yes"))),
    };
  };
  return Promise.all(Array.from({ length: count }, (_, n) => hold(n))).finally(() => client.close());
}

/** Each count has to be 0. `arrivals` is how often each payload reached a service. */
export function auditConversations(held: Held[], arrivals: Map<string, number>): Record<string, number> {
  const payments = [...arrivals.keys()].map((json) => JSON.parse(json)).filter((payload) => "invoice" in payload);
  const errorsOf = ({ answers }: Held): string[] =>
    answers.map((reply) => (reply && "error" in reply ? reply.error : "none"));
  const isRight = (one: Held): boolean => {
    const counted = errorsOf(one).filter((error) => error !== "nothing_to_confirm");
    return counted.length === 1 && (one.confirmed ? ["none", ...ACCEPTABLE] : ["cancelled"]).includes(counted.join());
  };
  return {
    "conversations lost": held.filter(({ answers }) => answers.includes(undefined)).length,
    "sent unconfirmed": payments.filter((payload) => !isDeepStrictEqual(payload, held[payload.invoice]?.confirmed))
      .length,
    "answers not counted once": held.filter((one) => !isRight(one)).length,
  };
}
