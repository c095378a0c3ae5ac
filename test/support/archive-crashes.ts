import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { startCli } from "./cli.js";
import { office } from "./stage.js";

const RUNS = 50_000;

function peakMiB({ child }) {
  return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1] ?? 0) / 1024;
}

/** Fills a journal with 100,000 entries, and archives it with these arguments, killing the archiver twelve times. */
export async function archiveWithCrashes(args: string[]) {
  const { server, peer, gateway, trader } = await office();
  await trader.send("place order", { note: "x".repeat(200) });
  await gateway.stop();
  const JOURNAL = "AI_STREAM_JOURNAL";
  const { last_seq } = (await peer.jsm.streams.info(JOURNAL)).state;
  const entries = await Promise.all(
    [1, 0].map(async (back) => (await peer.jsm.streams.getMessage(JOURNAL, { seq: last_seq - back })).string()),
  );
  for (let from = 0; from < RUNS; from += 250) {
    const runs = Array.from({ length: 250 }, (_, n) => from + n);
    const store = (entry) => (run) =>
      peer.command(
        entry.replaceAll("place order", `order ${run % 7}`),
        {},
        `command-gateway.AI_STREAM.journal.run.${run}`,
      );
    for (const entry of entries) await Promise.all(runs.map(store(entry)));
  }
  const total = last_seq + 2 * RUNS;

  const start = (...more) => startCli(["archive", ...args, "--block", "24h", "--server", server.address, ...more]);
  const delivered = () =>
    peer.jsm.consumers.info(JOURNAL, "archive").then(
      (info) => info.delivered.consumer_seq,
      () => 0,
    );
  let peak = 0;
  for (let kill = 0; kill < 12; kill++) {
    // Around the size at which blocks are written, so that some die while they write.
    const until = (await delivered()) + (kill % 3 === 0 ? 9000 + 150 * kill : 1000 * kill);
    const archiver = start();
    await expect.poll(delivered, { timeout: 60_000, interval: 2 }).toBeGreaterThan(until);
    peak = Math.max(peak, peakMiB(archiver));
    archiver.child.kill("SIGKILL");
    await archiver.ended;
  }
  const last = start();
  const open = () =>
    peer.jsm.consumers.info(JOURNAL, "archive").then((info) => info.num_pending + info.num_ack_pending);
  await expect.poll(open, { timeout: 120_000 }).toBeLessThan(10_000);
  peak = Math.max(peak, peakMiB(last));
  last.child.kill("SIGTERM");
  expect([await last.ended, await start("--until-empty").ended]).toEqual([0, 0]);

  console.log(`${total} entries, peak ${Math.round(peak)} MiB`);
  return { total, peak, last_seq };
}
