// Puts real processes under load and faults, and fails if the promise is broken.
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { connect, type NatsConnection } from "nats";
import { audit } from "./audit.js";
import { Broker } from "./broker.js";
import { auditConversations, holdConversations } from "./conversations.js";
import { Fleet } from "./fleet.js";
import { People } from "./people.js";
import { sendCommands, serve } from "./workload.js";

interface Stage {
  broker: Broker;
  fleet: Fleet;
  nc: NatsConnection;
}

interface Scenario {
  nodes: number;
  /** The largest share of runs that may end as `outcome_unknown`. */
  maxUnknown: number;
  /** Causes fault number `round`, and resolves when the next may come. */
  strike(stage: Stage, round: number): Promise<void>;
}

async function strikeReplica({ fleet }: Stage, round: number): Promise<void> {
  await sleep(500);
  // The short pause ends after a redelivery, and the long one after the step's deadline too.
  await (round % 2 === 0 ? fleet.kill(round % 3) : fleet.pause(round % 3, round % 8 === 3 ? 6000 : 2500));
}

/** A fault of the broker, with one of a replica at the same time. */
function strikeNode(choose: (stage: Stage, round: number) => Promise<number>, downMs: number): Scenario["strike"] {
  return async (stage, round) => {
    await sleep(2000);
    const node = await choose(stage, round);
    await stage.broker.killNode(node);
    await Promise.all([sleep(downMs).then(() => stage.broker.startNode(node)), strikeReplica(stage, round)]);
    await sleep(3000);
  };
}

async function leader({ nc }: Stage, round: number): Promise<number> {
  const stream = round % 2 === 0 ? "AI_STREAM_JOURNAL" : "AI_STREAM";
  const jsm = await nc.jetstreamManager({ checkAPI: false, timeout: 1000 });
  for (let tries = 0; tries < 60; tries++) {
    const cluster = (await jsm.streams.info(stream).catch(() => undefined))?.cluster;
    // Two of three nodes missing would be a loss of the quorum, not of the leader.
    if (cluster?.leader && cluster.replicas?.every(({ current }) => current)) return Number(cluster.leader);
    await sleep(500);
  }
  throw new Error(`${stream} has no leader with current followers.`);
}

const SCENARIOS: Record<string, Scenario> = {
  replicas: { nodes: 1, maxUnknown: 0.01, strike: strikeReplica },
  broker: { nodes: 1, maxUnknown: 1, strike: strikeNode(async () => 0, 1000) },
  cluster: { nodes: 3, maxUnknown: 1, strike: strikeNode(leader, 6000) },
};

async function run(name: string, scenario: Scenario, count: number, withoutChecks: boolean): Promise<boolean> {
  const broker = await Broker.start(scenario.nodes);
  const fleet = new Fleet(broker.servers, withoutChecks);
  const stopFleet = (): void => fleet.stop();
  process.once("exit", stopFleet);
  const nc = await connect({ servers: broker.servers, maxReconnectAttempts: -1, reconnectTimeWait: 50 });
  const people = await People.connect(broker.servers);
  try {
    const arrivals = serve(nc);
    await fleet.start();
    let sending = true;
    const sent = sendCommands(nc, count, (n) => people.notice(n)).finally(() => {
      sending = false;
    });
    const talking = holdConversations(broker.servers, Math.ceil(count / 10));
    let faults = 0;
    while (sending) await scenario.strike({ broker, fleet, nc }, faults++);
    await sent;
    const held = await talking;
    const { broken, ...endings } = await audit(nc, count, arrivals, people);
    Object.assign(broken, auditConversations(held, arrivals));
    const passed =
      Object.values(broken).every((found) => found === 0) && endings.outcome_unknown < scenario.maxUnknown * count;
    const list = (counts: object): string =>
      Object.entries(counts)
        .map(([what, found]) => `${found} ${what}`)
        .join(", ");
    console.log(
      `${name}: ${passed ? "passed" : "FAILED"}, with ${count} commands, ${held.length} conversations and ${faults} rounds of faults`,
    );
    console.log(`  ${list(broken)}\n  ${list(endings)}`);
    return passed;
  } finally {
    stopFleet();
    await people.leave();
    await nc.close();
    await broker.stop();
  }
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { commands: { type: "string", default: "5000" }, "without-checks": { type: "boolean", default: false } },
});
for (const name of positionals.length > 0 ? positionals : Object.keys(SCENARIOS)) {
  const scenario = SCENARIOS[name];
  if (!scenario || !/^[1-9]\d*$/.test(values.commands)) {
    console.error("Usage: npm run chaos -- [replicas] [broker] [cluster] [--commands N] [--without-checks]");
    process.exit(2);
  }
  if (!(await run(name, scenario, Number(values.commands), values["without-checks"]))) process.exitCode = 1;
}
