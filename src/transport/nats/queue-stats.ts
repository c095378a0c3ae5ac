import type { JetStreamManager } from "nats";
import { recordStream } from "../../protocol/addresses.js";
import { within } from "../../time/wait.js";
import type { QueueStats } from "../ports.js";
import { WAKE_CONSUMER } from "./wake-ups.js";

/** The dead letters may be on a server of their own, which can be away. */
const DEAD_MS = 1000;

export async function readQueueStats(jsm: JetStreamManager, stream: string, durables: string[]): Promise<QueueStats> {
  const wake = recordStream(stream, "wake");
  const [consumers, { num_pending, num_ack_pending }, wakeUps, dead, ...others] = await Promise.all([
    Promise.all(durables.map((durable) => jsm.consumers.info(stream, durable))),
    jsm.consumers.info(wake.name, WAKE_CONSUMER),
    jsm.streams.info(wake.name, { subjects_filter: `${wake.prefix}.answer.*` }),
    within(jsm.streams.info(recordStream(stream, "dead").name), DEAD_MS).catch(() => undefined),
    jsm.streams.info(recordStream(stream, "journal").name),
    jsm.streams.info(stream),
  ]);
  // Either can count too many: the consumer is slow to notice a removal, and a killed server can undo one.
  const live = Math.min(num_pending + num_ack_pending, wakeUps.state.messages);
  const limited = [...others, wakeUps, ...(dead ? [dead] : [])].filter(({ config }) => config.max_bytes > 0);
  return {
    backlog: consumers.reduce((sum, consumer) => sum + consumer.num_pending, 0),
    approvals: Math.max(0, live - Object.keys(wakeUps.state.subjects ?? {}).length),
    // A letter is two messages.
    deadLetters: dead && Math.floor(dead.state.messages / 2),
    used: Object.fromEntries(limited.map(({ config, state }) => [config.name, state.bytes / config.max_bytes])),
  };
}
