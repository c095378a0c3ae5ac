import { expect, it } from "vitest";
import { afterSend } from "../../src/core/sending.js";
import { afterSearch, takeOver } from "../../src/core/takeover.js";

const send = { owner: "us", deadline: 1000 };
const stepOf = (idempotent, sends = [send]) => ({ request: { subject: "s", idempotent }, sends });
const response = { decode() {} };
const summary = ({ event, ...action }) => event?.outcome.failure?.error ?? event?.outcome.kind ?? action.do;

it.each([
  ["no_response", false, "outcome_unknown"],
  ["no_response", true, "prepare"],
  ["disconnected", false, "continue"],
  ["disconnected", true, "continue"],
  [response, false, "read"],
  [response, true, "read"],
])("a takeover that finds %j for a request with idempotent %s goes on with %s", (report, idempotent, next) => {
  expect(summary(afterSearch(stepOf(idempotent), report))).toBe(next);
});

it("a takeover waits out the deadline only for a request that it may not repeat", () => {
  expect(takeOver(stepOf(false), send).waitUntil).toBeGreaterThan(send.deadline);
  expect(takeOver(stepOf(true), send).waitUntil).toBeUndefined();
});

it.each([
  ["overdue", "continue"],
  ["disconnected", "change_owner"],
  ["delivered", "sent"],
  ["not_stored", "outcome_unknown"],
  ["no_response", "timeout"],
  ["no_responders", "service_unavailable"],
  [response, "read"],
])("a send that reports %j goes on with %s", (report, next) => {
  expect(summary(afterSend(stepOf(false), report))).toBe(next);
});

it("a resend that reaches no one does not claim that the request never ran", () => {
  expect(summary(afterSend(stepOf(true, [{ owner: "them" }, send]), "no_responders"))).toBe("outcome_unknown");
});
