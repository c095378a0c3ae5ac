import { monitorEventLoopDelay } from "node:perf_hooks";
import { createInterface } from "node:readline";

/** Gives the process's use of CPU and memory for each line that it reads, until its input ends. */
export async function reportUsage() {
  const stalls = monitorEventLoopDelay();
  stalls.enable();
  console.log('"ready"');
  for await (const _ of createInterface({ input: process.stdin })) {
    const { userCPUTime, systemCPUTime, maxRSS: peakKiB } = process.resourceUsage();
    const [cpuMs, nowKiB] = [(userCPUTime + systemCPUTime) / 1000, process.memoryUsage.rss() / 1024];
    console.log(JSON.stringify({ cpuMs, peakKiB, nowKiB, stallMs: stalls.max / 1e6 }));
    stalls.reset();
  }
}
