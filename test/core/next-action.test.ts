import { expect, it } from "vitest";
import { nextAction } from "../../src/core/next-action.js";

const admitted = {
  messageId: "m",
  correlationId: "c",
  fingerprint: "f",
  storedAt: 0,
  replySubject: "r",
  content: { command: { cmd: "order", args: {} } },
};
const started = { type: "started", correlation_id: "c", message_id: "m", fingerprint: "f", reply_subject: "r" };
const routed = { type: "routed", command: "order", postprocess: false };
const planned = { type: "planned", request: { command: "order", subject: "s", payload: {}, await_response: true } };
const decided = { type: "decided", decision: "ALLOW", rule: "default" };
const parked = { type: "parked", approval_id: "a", at: 0, expires_at: 5000 };
const waiting = [started, routed, planned, decided, parked];
const answered = (verdict) => ({ saved: [...waiting, { type: "answered", id: "m", verdict, at: 0 }] });
const sending = { type: "sending", owner: "us", deadline: 1000, position: 0 };
const responded = { type: "responded", data: "{}", failed: false };
const finished = { type: "finished", outcome: { kind: "response" } };
const sent = [started, routed, planned, decided, sending];
const copy = { ...admitted, messageId: "copy" };

function next(situation) {
  const usual = { admitted, saved: [], unsaved: [], owner: "us", fenced: false, now: 1, maxCommandAgeMs: 900_000 };
  const action = nextAction({ ...usual, ...situation });
  const failure = action.failure ?? action.event?.outcome?.failure;
  return [action.do, action.event?.type, failure?.error].filter(Boolean).join(" ");
}

it.each([
  ["a new run is started", {}, "add_event started"],
  ["then routed", { unsaved: [started] }, "route"],
  ["then planned", { unsaved: [started, routed] }, "plan"],
  ["then judged", { unsaved: [started, routed, planned] }, "check_policy"],
  ["then readied", { unsaved: [started, routed, planned, decided] }, "prepare"],
  ["and journaled before it is sent", { unsaved: sent }, "append"],
  ["the writer that won sends", { saved: sent }, "send"],
  ["a response finishes the run", { saved: sent, unsaved: [responded] }, "add_event finished"],
  ["the outcome is journaled before the reply", { saved: sent, unsaved: [responded, finished] }, "append"],
  ["a finished run is replied to", { saved: [...sent, responded, finished] }, "reply"],
  ["also by a writer that lost", { saved: [...sent, responded, finished], fenced: true }, "reply"],
  ["another owner looks for the response instead of sending", { saved: sent, owner: "them" }, "find_response"],
  ["a writer that lost leaves the run to the winner", { saved: sent, fenced: true }, "leave"],
  ["an owner that is past its deadline journals anew", { saved: sent, now: 1000 }, "prepare"],
  ["a copy waits for the original", { saved: sent, admitted: copy, owner: "them" }, "defer"],
  ["but not for ever", { saved: sent, admitted: copy, owner: "them", now: 100_000 }, "find_response"],
  [
    "other content is a conflict",
    { saved: sent, admitted: { ...copy, fingerprint: "g" } },
    "refuse correlation_id_conflict",
  ],
  ["the wait for an approval is journaled", { unsaved: waiting }, "append"],
  ["before the run parks", { saved: waiting }, "park"],
  ["an approved step is judged again", answered("approved"), "check_policy"],
  ["unless the approval has lain too long", { ...answered("approved"), now: 900_001 }, "add_event finished expired"],
  ["a rejected one is denied", answered("rejected"), "add_event finished denied"],
  [
    "a cancellation ends a run that has sent",
    { saved: [...sent, { type: "cancelled" }] },
    "add_event finished cancelled",
  ],
  [
    "and one that has not started",
    { saved: [{ type: "cancelled" }], unsaved: [started] },
    "add_event finished cancelled",
  ],
  ["but not another actor's", { saved: [{ type: "cancelled", by: "x" }], unsaved: [started] }, "route"],
  ["an old command expires", { unsaved: [started], now: 900_001 }, "add_event finished expired"],
  ["unless it may have been sent", { saved: sent, owner: "them", now: 900_001 }, "find_response"],
])("%s", (_, situation, action) => {
  expect(next(situation)).toBe(action);
});
