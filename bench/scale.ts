import { setTimeout as sleep } from "node:timers/promises";
import { observe } from "./measure.js";
import { Rig, USUAL } from "./rig.js";

const RUNS = [20_000, 200_000, 350_000, 500_000];
const WAITING = 10_000;
const SLOW_MS = 15_000;

/** One replica at full speed, as its journal grows. */
export async function* longRun(): AsyncGenerator<{ runs: number; perSecond: number; nowMiB: number; peakMiB: number }> {
  const rig = await Rig.start("ours", USUAL);
  try {
    rig.load.start();
    for (const runs of RUNS) {
      while (rig.load.answered < runs) await sleep(50);
      const { perSecond, peakMiB } = await observe(rig, 8000);
      yield { runs, perSecond, nowMiB: ((await rig.usage())[0]?.nowKiB ?? 0) / 1024, peakMiB };
    }
    await requireAnswers(rig);
  } finally {
    await rig.stop();
  }
}

/** The peak in MiB, with that many runs waiting on a slow service at once and then answered. */
export async function manyWaiting(): Promise<{ waiting: number; peakMiB: number }> {
  const rig = await Rig.start("ours", {
    ...USUAL,
    inFlight: WAITING,
    serviceMs: SLOW_MS,
    options: { concurrency: WAITING },
  });
  try {
    rig.load.start();
    await requireAnswers(rig);
    if (Math.max(...rig.load.latenciesMs) > 2 * SLOW_MS) throw new Error("The runs did not all wait at once.");
    return { waiting: WAITING, peakMiB: ((await rig.usage())[0]?.peakKiB ?? 0) / 1024 };
  } finally {
    await rig.stop();
  }
}

async function requireAnswers({ load }: Rig): Promise<void> {
  if ((await load.finish()) + load.wrong + load.repeated > 0) throw new Error("A reply was lost or wrong.");
}
