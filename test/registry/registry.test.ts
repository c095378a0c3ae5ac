import { expect, it } from "vitest";
import { ORDER, registryOf } from "../support/stage.js";

it.each([
  "place order",
  "  PLACE \t Order\n",
  "ｐｌａｃｅ ｏｒｄｅｒ",
  "place\u00a0order",
  "Kauf STRASSE",
  "cafe\u0301",
])("finds a mapping by %j", (typed) => {
  expect(registryOf({ ...ORDER, aliases: ["kauf straße", "café"] }).get(typed)?.command).toBe("place order");
});

it.each(["place", "constructor", "__proto__", ""])("finds nothing for %j", (typed) => {
  expect(registryOf(ORDER).get(typed)).toBeUndefined();
});

it("overwrites a command that is registered again, aliases included", () => {
  const again = { command: "Place Order", requestSubject: "v2.req", responseSubject: "v2.resp" };
  const registry = registryOf({ ...ORDER, aliases: ["buy"] }, again);
  expect(registry.list()).toEqual([again]);
  expect(registry.get("buy")).toBeUndefined();
  expect(registry.allResponseSubjects()).toEqual(["v2.resp"]);
});

it("lists each response subject once", () => {
  const registry = registryOf(ORDER, { ...ORDER, command: "b" }, { command: "c", requestSubject: "c.req" });
  expect(registry.allResponseSubjects()).toEqual(["orders.resp"]);
});

it.each([
  [{ requestSubject: "a b" }, "requestSubject: contains white space"],
  [{ requestSubject: "a.*" }, "requestSubject: contains a wildcard"],
  [{ requestSubject: "$JS.API.INFO" }, "requestSubject: starts with $"],
  [{ requestSubject: undefined }, "requestSubject"],
  [{ responseSubject: "a..b" }, "responseSubject: has an empty token"],
  [{ responseSubject: "orders.req" }, "responseSubject: must differ"],
  [{ request_subject: "a" }, "request_subject: unknown field"],
  [{ command: " " }, "command: must not be empty"],
  [{ timeoutSeconds: 0 }, "timeoutSeconds"],
  [{ command: "other", aliases: ["PLACE ORDER"] }, 'aliases: "PLACE ORDER" already stands for'],
])("refuses %j, names the field and stays as it was", (fields, message) => {
  const registry = registryOf(ORDER);
  expect(() => registry.register({ ...ORDER, ...fields })).toThrow(message);
  expect(registry.list()).toEqual([ORDER]);
});
