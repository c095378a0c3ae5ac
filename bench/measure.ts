import { setTimeout as sleep } from "node:timers/promises";
import { type Kind, Rig, type Setup } from "./rig.js";

const WARM_UP_MS = 5000;
const SETTLE_MS = 500;
const MEASURED_MS = 4000;

export interface Figures {
  perSecond: number;
  medianMs: number;
  p99Ms: number;
  /** Of all replicas, for one command. */
  cpuUs: number;
  /** Of the largest replica. */
  peakMiB: number;
  stallMs: number;
  lost: number;
  wrong: number;
}

export function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? Number.NaN;
}

export async function measure(kind: Kind, setup: Setup): Promise<Figures> {
  const rig = await Rig.start(kind, setup);
  try {
    // Enough commands for the compiler to have done its work, also where few are to be in flight.
    rig.load.start(setup.modelMs > 0 ? setup.inFlight : Math.max(setup.inFlight, 64));
    await sleep(WARM_UP_MS * Math.sqrt(setup.replicas));
    rig.load.start(setup.inFlight);
    await sleep(SETTLE_MS);
    const figures = await observe(rig);
    return { ...figures, lost: await rig.load.finish(), wrong: rig.load.wrong + rig.load.repeated };
  } finally {
    await rig.stop();
  }
}

/** Of a load that is running. */
export async function observe(rig: Rig, ms = MEASURED_MS): Promise<Omit<Figures, "lost" | "wrong">> {
  const before = await rig.usage();
  const began = performance.now();
  rig.load.latenciesMs = [];
  await sleep(ms);
  const after = await rig.usage();
  const { latenciesMs } = rig.load;
  const cpuMs = after.reduce((sum, usage, at) => sum + usage.cpuMs - (before[at]?.cpuMs ?? 0), 0);
  return {
    perSecond: (1000 * latenciesMs.length) / (performance.now() - began),
    medianMs: quantile(latenciesMs, 0.5),
    p99Ms: quantile(latenciesMs, 0.99),
    cpuUs: (1000 * cpuMs) / latenciesMs.length,
    peakMiB: Math.max(...after.map(({ peakKiB }) => peakKiB)) / 1024,
    stallMs: Math.max(...after.map(({ stallMs = Number.NaN }) => stallMs)),
  };
}
