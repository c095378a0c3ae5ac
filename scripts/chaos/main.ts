// Puts real processes under load and faults, and fails if the promise is broken.
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { connect, type NatsConnection } from "nats";
import { inflate } from "../../src/protocol/message.js";
import { audit } from "./audit.js";
import { Broker, freePorts, type Layout } from "./broker.js";
import { auditConversations, holdConversations } from "./conversations.js";
import { Fleet } from "./fleet.js";
import { People } from "./people.js";
import { auditCalls, callOverHttp } from "./web-callers.js";
import { LONG_RUN, PROGRESS, sendCommands, serve, serveHttp } from "./workload.js";

const MAX_CONVERSATIONS = 5000;
/** Enough to keep the load up while one node is upgraded. */
const COMMANDS_PER_UPGRADE = 1500;

interface Stage {
  broker: Broker;
  fleet: Fleet;
  nc: NatsConnection;
  /** Moves the services to another node. */
  serveAt(node: number): Promise<void>;
}

interface Scenario {
  layout: Layout;
  /** It goes on for at least this many faults, and no reply may be an error. */
  harmlessRounds?: number;
  /** The largest share of runs that may end as `outcome_unknown`. */
  maxUnknown: number;
  /** Causes fault number `round`, and resolves when the next may come. */
  strike(stage: Stage, round: number): Promise<void>;
}

async function strikeReplica({ fleet }: Stage, round: number): Promise<void> {
  await sleep(500);
  // The short pause ends after a redelivery, and the long one after the step's deadline too.
  // The first replica is never killed, so its memory shows whether anything grows.
  await (round % 2 === 0 ? fleet.kill(1 + ((round / 2) % 2)) : fleet.pause(round % 3, round % 8 === 3 ? 6000 : 2500));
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

async function cutLink({ broker }: Stage): Promise<void> {
  await sleep(4000);
  broker.link?.cut();
  await sleep(3000);
  broker.link?.restore();
}

async function upgradeNode(stage: Stage, round: number): Promise<void> {
  await sleep(1000);
  await Promise.all([leader(stage, 0), leader(stage, 1), stage.serveAt((round + 1) % 3)]);
  await stage.broker.upgradeNode(round % 3);
  await sleep(3000);
}

const SCENARIOS: Record<string, Scenario> = {
  replicas: { layout: "single", maxUnknown: 0.01, strike: strikeReplica },
  broker: { layout: "single", maxUnknown: 1, strike: strikeNode(async () => 0, 1000) },
  cluster: { layout: "cluster", maxUnknown: 1, strike: strikeNode(leader, 6000) },
  leaf: { layout: "leaf", maxUnknown: 1, strike: cutLink },
  upgrade: { layout: "cluster", maxUnknown: 1, harmlessRounds: 3, strike: upgradeNode },
};

async function run(name: string, scenario: Scenario, asked: number, withoutChecks: boolean): Promise<boolean> {
  const { layout, harmlessRounds = 0 } = scenario;
  const count = Math.max(asked, harmlessRounds * COMMANDS_PER_UPGRADE);
  const broker = await Broker.start(layout);
  // People and services are at the hub, with one replica. The other two are at the leaf.
  const servers = layout === "leaf" ? broker.servers.slice(0, 1) : broker.servers;
  const ports = await freePorts(3);
  const arrivals = new Map<string, number>();
  const web = await serveHttp(arrivals);
  const fleet = new Fleet((index) => ({
    serviceUrl: web.url,
    http: { port: ports[index] ?? 0, api: true },
    nats: layout === "leaf" && index > 0 ? { servers: broker.servers.slice(1), domain: "hub" } : { servers },
    stream: { replicas: servers.length, maxBytes: Math.max(2 ** 30, count * 4000) },
    pendingTimeoutSeconds: harmlessRounds > 0 ? 30 : 5,
    withoutChecks,
  }));
  const stopFleet = (): void => fleet.stop();
  process.once("exit", stopFleet);
  const nc = await connect({ servers, maxReconnectAttempts: -1, reconnectTimeWait: 50 });
  const people = await People.connect(servers);
  nc.subscribe(PROGRESS, {
    callback(_, { data }) {
      const progress = JSON.parse(Buffer.from(inflate(data, "Progress")).toString());
      if (progress.approval_id) people.answer(progress);
    },
  });
  let leave = serve(nc, arrivals);
  const serveAt = async (node: number): Promise<void> => {
    const own = await connect({ servers: broker.servers[node] });
    const [leaveOld, leaveNew] = [leave, serve(own, arrivals)];
    leave = () => leaveNew().then(() => own.close());
    await sleep(200).then(leaveOld);
  };
  try {
    await fleet.start();
    let sending = true;
    const sent = sendCommands(nc, count, (n) => people.notice(n)).finally(() => {
      sending = false;
    });
    const beside = Math.min(Math.ceil(count / 10), MAX_CONVERSATIONS);
    const talking = holdConversations(servers, beside);
    const calling = callOverHttp(ports, beside, count);
    let faults = 0;
    while (sending || faults < harmlessRounds) {
      await scenario.strike({ broker, fleet, nc, serveAt }, faults++);
      // Starting a replica takes a whole core for seconds.
      if (count > LONG_RUN) await sleep(10_000);
    }
    await sent;
    const [held, calls] = await Promise.all([talking, calling]);
    const { broken, ...endings } = await audit(nc, count, arrivals, people);
    Object.assign(broken, auditConversations(held, arrivals), auditCalls(calls));
    if (harmlessRounds > 0)
      broken["error replies"] = endings.outcome_unknown + endings.timeout + endings.service_unavailable;
    const passed =
      Object.values(broken).every((found) => found === 0) && endings.outcome_unknown < scenario.maxUnknown * count;
    const list = (counts: object): string =>
      Object.entries(counts)
        .map(([what, found]) => `${found} ${what}`)
        .join(", ");
    console.log(
      `${name}: ${passed ? "passed" : "FAILED"}, with ${count} commands, ${held.length} conversations, ${calls.length} HTTP calls and ${faults} rounds of faults`,
    );
    console.log(`  ${list(broken)}\n  ${list(endings)}`);
    const tenth = Math.ceil(fleet.memory.length / 10);
    const peaks = [1, 5, 9].map((at) =>
      Math.round(Math.max(0, ...fleet.memory.slice(at * tenth, (at + 1) * tenth)) / 2 ** 20),
    );
    if (count >= 100_000) console.log(`  one replica's peak memory early, midway and late: ${peaks.join(", ")} MiB`);
    return passed;
  } finally {
    stopFleet();
    web.close();
    await Promise.all([people.leave(), leave()]);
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
    console.error(
      "Usage: npm run chaos -- [replicas] [broker] [cluster] [leaf] [upgrade] [--commands N] [--without-checks]",
    );
    process.exit(2);
  }
  if (!(await run(name, scenario, Number(values.commands), values["without-checks"]))) process.exitCode = 1;
}
