import type { Command, CommandInput } from "../protocol/command.js";
import type { Failure } from "../protocol/failure.js";
import type { PastStep } from "../protocol/request.js";
import type { EventOf, Outcome, RunEvent } from "./events.js";
import type { ParkedStep, Step } from "./run.js";

type Routed = { command: CommandInput; route: EventOf<"routed"> };

/** Work that the core hands to the runtime, as data. */
export type Action =
  /** Add an event to the unsaved ones. */
  | { do: "add_event"; event: RunEvent }
  /** Write the unsaved events to the journal. */
  | { do: "append" }
  /** Add the command to its conversation, and find out what it answers. */
  | { do: "begin_turn"; command: Command }
  | { do: "route"; command: CommandInput }
  | ({ do: "plan"; history: PastStep[] } & Routed)
  | { do: "check_policy"; step: Step; command: CommandInput }
  /** Store the timer that keeps the run alive while it waits for approval. */
  | { do: "park"; step: ParkedStep }
  /** Make the target's last checks, and add a `sending` event. */
  | { do: "prepare"; step: Step }
  | { do: "send"; step: Step; send: EventOf<"sending"> }
  /** Look for the response to a request that another owner may have sent, and wait for it until `waitUntil`. */
  | { do: "find_response"; step: Step; send: EventOf<"sending">; waitUntil: number | undefined }
  | ({ do: "postprocess"; response: string } & Routed)
  | { do: "reply"; outcome: Outcome }
  /** The correlation id belongs to another run, so this message gets an outcome under a key of its own. */
  | { do: "refuse"; failure: Failure }
  /** The message repeats a command that is running elsewhere or parked. Have it redelivered later. */
  | { do: "defer" }
  /** Another replica holds this same message, is ahead of us, and will acknowledge it. Stop without an ack or nak. */
  | { do: "leave" };

export type ActionOf<Name extends Action["do"]> = Extract<Action, { do: Name }>;

export function addEvent(event: RunEvent): ActionOf<"add_event"> {
  return { do: "add_event", event };
}
