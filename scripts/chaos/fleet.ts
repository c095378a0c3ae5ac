import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

export interface ReplicaOptions {
  nats: { servers: string[]; domain?: string };
  stream: { replicas: number; maxBytes?: number };
  http: { port: number; api: true };
  serviceUrl: string;
  pendingTimeoutSeconds: number;
  withoutChecks: boolean;
}

/** Three gateway processes. */
export class Fleet {
  /** The first replica's resident memory in bytes, every few seconds. */
  readonly memory: number[] = [];
  readonly #optionsOf: (index: number) => ReplicaOptions;
  readonly #replicas: ChildProcess[] = [];

  constructor(optionsOf: (index: number) => ReplicaOptions) {
    this.#optionsOf = optionsOf;
  }

  async start(): Promise<void> {
    await Promise.all([0, 1, 2].map((index) => this.#launch(index)));
  }

  /** Resolves when its successor is consuming. */
  async kill(index: number): Promise<void> {
    this.#replicas[index]?.kill("SIGKILL");
    await this.#launch(index);
  }

  async pause(index: number, ms: number): Promise<void> {
    const replica = this.#replicas[index];
    replica?.kill("SIGSTOP");
    await sleep(ms);
    replica?.kill("SIGCONT");
  }

  stop(): void {
    for (const replica of this.#replicas) replica.kill("SIGKILL");
  }

  async #launch(index: number): Promise<void> {
    const replica = fork(new URL("replica.ts", import.meta.url), [JSON.stringify(this.#optionsOf(index))], {
      stdio: ["ignore", "ignore", "pipe", "ipc"],
    });
    this.#replicas[index] = replica;
    let log = "";
    replica.stderr?.on("data", (chunk) => {
      log = (log + chunk).slice(-4000);
    });
    // Left unhandled on purpose: a replica that dies by itself ends the whole run.
    replica.once("exit", (_, signal) => signal ?? Promise.reject(new Error(`A replica ended by itself:\n${log}`)));
    if (index === 0) replica.on("message", (rss) => this.memory.push(Number(rss)));
    await once(replica, "message");
  }
}
