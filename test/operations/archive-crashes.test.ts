import { expect, it } from "vitest";
import { recordsIn } from "../support/archive.js";
import { archiveWithCrashes } from "../support/archive-crashes.js";
import { temporaryFolder } from "../support/folder.js";

it("leaves each of 100,000 journal entries in a complete file, though it is killed again and again", async () => {
  const folder = temporaryFolder();
  const { total, peak, last_seq } = await archiveWithCrashes([folder]);
  const records = recordsIn(folder);
  expect(new Set(records.map(({ sequence }) => sequence)).size).toBe(total);
  expect(records.filter(({ sequence, command }) => sequence > last_seq && !/^order \d$/.test(command))).toEqual([]);
  expect(peak).toBeLessThan(200);
});
