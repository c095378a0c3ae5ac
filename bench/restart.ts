import { setTimeout as sleep } from "node:timers/promises";
import { type Kind, Rig, USUAL } from "./rig.js";

const COMMANDS = 1000;
const PAUSE_MS = 10;
/** Longer than either gateway waits before it redelivers. */
const PATIENCE_MS = 35_000;

/** A hundred commands a second to a service that takes 500 ms. Half-way, one replica is stopped or killed, and replaced. */
export async function restartUnderLoad(
  kind: Kind,
  replicas: number,
  how: "stop" | "kill",
): Promise<{ sent: number; lost: number; wrong: number; repeated: number }> {
  const options = { pendingTimeoutSeconds: 20 };
  const rig = await Rig.start(kind, { ...USUAL, inFlight: 0, serviceMs: 500, replicas, options });
  try {
    let restarted: Promise<void> | undefined;
    for (let sent = 0; sent < COMMANDS; sent++) {
      if (sent === COMMANDS / 2) restarted = rig.replicas[0]?.[how]().then(() => rig.addReplica());
      rig.load.send();
      await sleep(PAUSE_MS);
    }
    await restarted;
    const lost = await rig.load.finish(PATIENCE_MS);
    return { sent: COMMANDS, lost, wrong: rig.load.wrong, repeated: rig.load.repeated };
  } finally {
    await rig.stop();
  }
}
