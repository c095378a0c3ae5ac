// For a long run: npx tsx test/support/fuzz-reader.ts SECONDS
import { ok } from "node:assert";
import { readFileSync } from "node:fs";
import { InvalidAnswer } from "../../src/planner/invalid-answer.js";
import { readAnswer } from "../../src/planner/reading/answer.js";
import { onlyPresents } from "../../src/planner/reading/prose.js";
import { leavesOf } from "../../src/protocol/json-path.js";

const lines = readFileSync("test/samples/model-output.jsonl", "utf8").trim().split("\n");
const SAMPLES = lines.map((line) => JSON.parse(line).output);
const PIECES = [..."{}[]()\"'“”\\,:.-e09 \n#<>|", "//", "/*", "```", "<think>", "</think>", "null", '"action":', "\\n"];

function read(output) {
  const reading = readAnswer(output, ["action", "payload"]);
  if (reading instanceof InvalidAnswer) return undefined;
  onlyPresents(reading.prose, reading.answer);
  return reading.answer;
}

/** Escapes are left out on both sides, since an answer may be encoded several times over. */
const letters = (text) => text.replace(/u[\da-f]{4}|[^a-z\d]|[bfnrtu]/gi, "").replace(/[^g-z]/gi, "");

function holds(output, value) {
  if (typeof value === "string") return letters(output).includes(letters(value));
  if (typeof value !== "number")
    return value instanceof Object || new RegExp(`${value}|none|undefined`, "i").test(output);
  return output.match(/(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/gi)?.some((literal) => Number(literal) === Math.abs(value));
}

/** Mutates the samples. With `isTimed`, it also blows a piece of some up to 256 KiB, and reports the slowest read. */
export function fuzzReader({ seed, rounds, isTimed = false }) {
  let state = seed;
  const below = (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  const result = { accepted: 0, slowestMs: 0, slowest: "" };
  for (let round = 0; round < rounds; round++) {
    let output = SAMPLES[below(SAMPLES.length)];
    for (let edits = 1 + below(4); edits > 0; edits--) {
      const at = below(output.length + 1);
      const borrowed = SAMPLES[below(SAMPLES.length)].slice(below(100), below(200));
      output =
        output.slice(0, at) + ["", PIECES[below(PIECES.length)], borrowed][below(3)] + output.slice(at + below(3));
    }
    const answer = read(output);
    if (answer) result.accepted++;
    for (const { value } of leavesOf(answer ?? {}))
      ok(holds(output, value), `${JSON.stringify(value)} is not in ${output}`);
    if (!isTimed || round % 200 !== 0) continue;
    const at = below(output.length);
    const piece = output.slice(at, at + 1 + below(12)) || " ";
    const began = performance.now();
    read(output.slice(0, at) + piece.repeat(2 ** 18 / piece.length) + output.slice(at));
    const ms = performance.now() - began;
    if (ms > result.slowestMs) Object.assign(result, { slowestMs: ms, slowest: `${output.slice(0, at)}«${piece}»` });
  }
  return result;
}

if (process.argv[1]?.endsWith("fuzz-reader.ts")) {
  const end = Date.now() + Number(process.argv[2]) * 1000;
  const results = [];
  while (Date.now() < end) results.push(fuzzReader({ seed: results.length + 1, rounds: 5000, isTimed: true }));
  console.log(`${results.length * 5000} outputs`, results.toSorted((a, b) => b.slowestMs - a.slowestMs).slice(0, 3));
}
