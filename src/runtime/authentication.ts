import type { Logger } from "pino";
import { actorFault } from "../protocol/actor.js";
import type { Message } from "../protocol/message.js";
import { messageOf } from "../protocol/text.js";
import type { LightAbortController, Signal } from "../time/signal.js";
import { withTimeLimit } from "../time/wait.js";

const TIME_LIMIT_MS = 10_000;

export interface AuthenticationRequest {
  /** The actor in the message's subject, if there is one. */
  actor: string | undefined;
  /** Names are in lower case. */
  headers: Readonly<Record<string, string>>;
  signal: AbortSignal;
}

/** Returns the sender's actor name, or nothing if they are anonymous. It throws to reject the sender. */
export type Authenticate = (
  request: AuthenticationRequest,
) => string | null | undefined | Promise<string | null | undefined>;

/** `actor` is safe to build a reply subject from, even if the sender is rejected. */
export interface Sender {
  actor: string | undefined;
  fault?: "bad_subject" | "unauthenticated";
}

/** `named` is the actor token in the message's subject. */
export async function identify(
  { headers }: Message,
  named: string | undefined,
  { authenticate, logger }: { authenticate?: Authenticate; logger: Logger },
  outer: Signal,
): Promise<Sender> {
  if (named !== undefined && actorFault(named)) return { actor: undefined, fault: "bad_subject" };
  if (!authenticate) return { actor: named };
  try {
    const ask = async ({ standard: signal }: LightAbortController): Promise<unknown> =>
      authenticate({ actor: named, headers: { ...headers }, signal });
    const actor = (await withTimeLimit(TIME_LIMIT_MS, outer, ask)) ?? undefined;
    if (actor === undefined || (typeof actor === "string" && !actorFault(actor))) return { actor };
    logger.error(
      "authenticate gave an actor with a space, a wildcard or a control character, so the sender was turned away",
    );
  } catch (error) {
    outer.throwIfAborted();
    logger.debug({ cause: messageOf(error) }, "authenticate turned a sender away");
  }
  return { actor: named, fault: "unauthenticated" };
}
