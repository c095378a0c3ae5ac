// npm run bench:cluster measures what one command costs each node of a cluster of three. It reads /proc, so it needs Linux.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Broker } from "../scripts/chaos/broker.js";
import { observe } from "./measure.js";
import { Rig, USUAL } from "./rig.js";

const MEASURED_MS = 30_000;
const TICK_US = 10_000;

function usageOf(pid: number | undefined): { cpuUs: number; bytes: number } {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").map(Number);
  return { cpuUs: ((fields[13] ?? 0) + (fields[14] ?? 0)) * TICK_US, bytes: (fields[23] ?? 0) * 4096 };
}

for (const layout of ["single", "cluster"] as const) {
  const broker = await Broker.start(layout);
  const server = { address: broker.servers[0] ?? "", stop: () => broker.stop() };
  const rig = await Rig.start("ours", { ...USUAL, options: { stream: { replicas: broker.servers.length } } }, server);
  rig.load.start();
  await sleep(8000);
  const before = broker.pids.map(usageOf);
  const { perSecond, cpuUs } = await observe(rig, MEASURED_MS);
  const commands = (perSecond * MEASURED_MS) / 1000;
  const each = (name: "cpuUs" | "bytes"): string =>
    broker.pids.map((pid, at) => Math.round((usageOf(pid)[name] - (before[at]?.[name] ?? 0)) / commands)).join(", ");
  console.log(`${layout}: ${Math.round(perSecond)} a second, and for each command:`);
  console.log(
    `  gateway ${Math.round(cpuUs)} µs; nodes ${each("cpuUs")} µs; nodes' memory grew by ${each("bytes")} bytes`,
  );
  await rig.load.finish();
  await rig.stop();
}
