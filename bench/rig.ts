import { connect, type NatsConnection } from "nats";
import { PYTHON } from "../interop/environment.js";
import { Program } from "../interop/program.js";
import { type LocalServer, startLocalServer } from "../src/testing/index.js";
import { Load, type Workload } from "./load.js";

export type Kind = "ours" | "relay" | "python";

export interface Setup extends Workload {
  replicas: number;
  modelMs: number;
  /** For our gateway alone. */
  options?: object;
}

export const USUAL: Setup = { commands: 1, inFlight: 256, responseBytes: 200, serviceMs: 0, replicas: 1, modelMs: 0 };

export interface Usage {
  cpuMs: number;
  peakKiB: number;
  nowKiB?: number;
  /** The longest that the event loop was held since the last report. */
  stallMs?: number;
}

/** A folder for our gateway's CPU profiles, which a process writes only if it ends by itself. */
const PROFILE = process.env.BENCH_PROFILE;

const PROGRAMS: Record<Kind, string[]> = {
  ours: [process.execPath, ...(PROFILE ? ["--cpu-prof", `--cpu-prof-dir=${PROFILE}`] : []), "bench/gateways/ours.mjs"],
  relay: [process.execPath, "bench/gateways/relay.mjs"],
  python: [PYTHON, "interop/gateway.py"],
};

/** Our gateway makes its own stream. The relay gets the same subjects, and Python's needs all four kinds. */
const CAPTURED: Partial<Record<Kind, string[]>> = {
  relay: ["ai.human.commands", "shop.*.resp"],
  python: ["ai.human.commands", "ai.human.replies", "shop.>"],
};

const requestSchema = {
  type: "object",
  properties: { n: { type: "integer" }, symbol: { type: "string" }, side: { enum: ["buy", "sell"] } },
  required: ["n"],
};

/** A fresh server, one kind of gateway on it, and a load that has not started. */
export class Rig {
  readonly load: Load;
  readonly replicas: Program<Usage>[] = [];
  readonly #server: LocalServer;
  readonly #nc: NatsConnection;
  readonly #command: string[];

  static async start(kind: Kind, setup: Setup, given?: LocalServer): Promise<Rig> {
    const server = given ?? (await startLocalServer());
    const nc = await connect({ servers: server.address, noAsyncTraces: true });
    const subjects = CAPTURED[kind];
    if (subjects) await (await nc.jetstreamManager()).streams.add({ name: "AI_STREAM", subjects });
    const rig = new Rig(server, nc, kind, setup);
    while (rig.replicas.length < setup.replicas) await rig.addReplica();
    await nc.flush();
    return rig;
  }

  private constructor(server: LocalServer, nc: NatsConnection, kind: Kind, setup: Setup) {
    const mappings = Array.from({ length: setup.commands }, (_, n) => ({
      ...{ command: `order ${n}`, requestSubject: `shop.${n}.req`, responseSubject: `shop.${n}.resp` },
      requestSchema,
    }));
    const { modelMs, options } = setup;
    this.#server = server;
    this.#nc = nc;
    this.#command = [...PROGRAMS[kind], JSON.stringify({ servers: server.address, mappings, modelMs, options })];
    this.load = new Load(nc, setup);
  }

  async addReplica(): Promise<void> {
    this.replicas.push(await Program.start(this.#command));
  }

  usage(): Promise<Usage[]> {
    return Promise.all(this.replicas.map((replica) => replica.ask()));
  }

  async stop(): Promise<void> {
    await Promise.all(this.replicas.map((replica) => (PROFILE ? replica.stop() : replica.kill())));
    await this.#nc.close();
    await this.#server.stop();
  }
}
