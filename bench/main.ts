// npm run bench [-- WORD…] runs the cases whose names hold one of the words, or all. It prints Markdown tables.
import { parseArgs } from "node:util";
import { isInstalled } from "../interop/environment.js";
import { type Figures, measure, quantile } from "./measure.js";
import { restartUnderLoad } from "./restart.js";
import { type Kind, type Setup, USUAL } from "./rig.js";
import { longRun, manyWaiting } from "./scale.js";

const { values, positionals: words } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "3" }, only: { type: "string" } },
});
const available: Kind[] = ["ours", "relay", ...(isInstalled() ? ["python" as const] : [])];
const kinds = available.filter((kind) => values.only?.includes(kind) ?? true);
const isWanted = (name: string): boolean => words.length === 0 || words.some((word) => name.includes(word));

const CASES: [name: string, changes: Partial<Setup>, kinds?: Kind[]][] = [
  ["Instant model", {}],
  ["One in flight", { inFlight: 1 }],
  ["Turns of conversations", { turns: 4 }, ["ours"]],
  ["Slow model, one replica", { modelMs: 1000, inFlight: 1024 }, ["ours"]],
  ["Slow model, two replicas", { modelMs: 1000, inFlight: 1024, replicas: 2 }, ["ours"]],
  ["200 ms model", { modelMs: 200 }],
  ["200 ms model, 2,048 at once", { modelMs: 200, inFlight: 2048, options: { concurrency: 2048 } }, ["ours", "relay"]],
  ["100 KB responses", { responseBytes: 100_000 }],
  ["Two replicas", { replicas: 2 }],
  ["Four replicas", { replicas: 4 }],
  ["5 mappings", { commands: 5 }, ["ours"]],
  ["500 mappings", { commands: 500 }, ["ours"]],
];

/**
 * It drops a response that comes before it has noted the request, so its service takes 2 ms. And it plans one command
 * at a time, so with a slow model more than a few would only queue until they are redelivered.
 */
function forPython({ modelMs }: Partial<Setup>): Partial<Setup> {
  return { serviceMs: 2, ...(modelMs && { inFlight: 8 }) };
}

function row(...cells: (string | number)[]): void {
  const format = (value: number): string =>
    Number.isFinite(value) ? value.toLocaleString("en", { maximumSignificantDigits: 3 }) : "";
  console.log(`| ${cells.map((cell) => (typeof cell === "number" ? format(cell) : cell)).join(" | ")} |`);
}

function head(...titles: string[]): void {
  console.log();
  row(...titles);
  console.log(`${"|---".repeat(titles.length)}|`);
}

if (!isInstalled()) console.log("The Python gateway is left out. npm run test:interop installs it.");

const cases = CASES.filter(([name]) => isWanted(name));
const results = new Map<string, Figures[]>();
// In turns, so that a slow minute of the machine falls on all alike.
for (let round = 0; round < Number(values.rounds); round++) {
  for (const [name, changes, only = kinds] of cases) {
    for (const kind of kinds.filter((one) => only.includes(one))) {
      const figures = await measure(kind, { ...USUAL, ...changes, ...(kind === "python" && forPython(changes)) });
      results.set(`${name} | ${kind}`, [...(results.get(`${name} | ${kind}`) ?? []), figures]);
      if (kind === "ours" && figures.lost + figures.wrong > 0) process.exitCode = 1;
    }
  }
}
if (cases.length > 0)
  head("Case", "Gateway", "A second", "Median ms", "p99 ms", "CPU µs", "Peak MiB", "Stall ms", "Lost", "Wrong");
for (const [name, rounds] of results) {
  const fields = ["perSecond", "medianMs", "p99Ms", "cpuUs", "peakMiB", "stallMs"] as const;
  const total = (field: "lost" | "wrong"): number => rounds.reduce((sum, one) => sum + one[field], 0);
  row(
    name,
    ...fields.map((field) =>
      quantile(
        rounds.map((one) => one[field]),
        0.5,
      ),
    ),
    total("lost"),
    total("wrong"),
  );
}

if (isWanted("journal")) {
  head("Runs in the journal", "A second", "Memory MiB", "Peak MiB");
  for await (const { runs, perSecond, nowMiB, peakMiB } of longRun()) row(runs, perSecond, nowMiB, peakMiB);
}

if (isWanted("waiting")) {
  head("Runs waiting", "Peak MiB");
  const { waiting, peakMiB } = await manyWaiting();
  row(waiting, peakMiB);
}

if (isWanted("restart")) {
  head("Replicas", "One is", "Gateway", "Commands", "No reply", "Error reply", "Sent twice");
  for (const [replicas, how] of [
    [1, "stop"],
    [2, "stop"],
    [2, "kill"],
  ] as const) {
    for (const kind of kinds.filter((one) => one !== "relay")) {
      const { sent, lost, wrong, repeated } = await restartUnderLoad(kind, replicas, how);
      row(replicas, how === "stop" ? "stopped" : "killed", kind, sent, lost, wrong, repeated);
      if (kind === "ours" && lost + repeated > 0) process.exitCode = 1;
    }
  }
}
