// A gateway's memory and latency with 10,000 approvals waiting. The gateway is a process of its own.
import { fork } from "node:child_process";
import { once } from "node:events";
import { GatewayClient } from "../src/client/index.js";
import { startLocalServer } from "../src/testing/index.js";

const WAITING = 10_000;
const SENDERS = 200;
const PROBES = 500;

const server = await startLocalServer();
const gateway = fork(new URL("approvals-gateway.mjs", import.meta.url), [server.address], { execArgv: [] });
await once(gateway, "message");
const nats = { servers: server.address };
const [trader, risk] = [
  await GatewayClient.connect({ nats, actor: "trader" }),
  await GatewayClient.connect({ nats, actor: "risk" }),
];

async function medianLatency(): Promise<string> {
  const times: number[] = [];
  while (times.length < PROBES) {
    const began = performance.now();
    if ("error" in (await trader.send("order", { qty: 1 }))) throw new Error("A small order failed.");
    times.push(performance.now() - began);
  }
  return `${times.sort((a, b) => a - b)[PROBES / 2]?.toFixed(1)} ms`;
}

async function park(): Promise<void> {
  const waiting = new AbortController();
  const onProgress = ({ stage }: { stage: string }): void =>
    stage === "awaiting_approval" ? waiting.abort() : undefined;
  await trader.send("order", { qty: 5000 }, { onProgress, signal: waiting.signal }).catch(() => {});
}

console.log(`Median latency, none waiting     ${await medianLatency()}`);
const parkMany = async (): Promise<void> => {
  for (let done = 0; done < WAITING / SENDERS; done++) await park();
};
await Promise.all(Array.from({ length: SENDERS }, parkMany));
console.log(`Median latency, ${WAITING} waiting    ${await medianLatency()}`);
const began = performance.now();
const { length } = await risk.approvals();
console.log(`Listing ${length} approvals          ${((performance.now() - began) / 1000).toFixed(1)} s`);

gateway.send("stop");
const [peakKiB] = await once(gateway, "message");
console.log(`The gateway's peak memory        ${Math.round(peakKiB / 1024)} MiB`);
await Promise.all([trader.close(), risk.close()]);
await server.stop();
if (length !== WAITING) process.exitCode = 1;
