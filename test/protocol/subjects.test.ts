import { expect, it } from "vitest";
import { covers, overlaps } from "../../src/protocol/subjects.js";

it.each([
  ["a.b", "a.b", true, true],
  ["a.*", "a.b", true, true],
  ["a.>", "a.b.c", true, true],
  ["a.>", "a.*", true, true],
  ["a.*", "a.>", false, true],
  ["a.b", "a.*", false, true],
  ["*.b", "a.*", false, true],
  ["a.>", "a", false, false],
  ["a.*", "a.b.c", false, false],
  ["a.b", "a.c", false, false],
])("%s against %s: covers %s, overlaps %s", (a, b, covered, overlapping) => {
  expect([covers(a, b), overlaps(a, b), overlaps(b, a)]).toEqual([covered, overlapping, overlapping]);
});
