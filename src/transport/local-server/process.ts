import { spawn } from "node:child_process";
import { findServerBinary } from "./binary.js";

export interface ServerProcess {
  port: number;
  pid: number | undefined;
  /** Sends a signal and waits for the process to end. */
  stop(signal?: "SIGTERM" | "SIGKILL" | "SIGUSR2"): Promise<void>;
}

/**
 * Starts a `nats-server` on loopback, and resolves once it takes clients. Port -1 asks for a free one.
 * A `detached` one does not get the terminal's Ctrl-C, so the caller has to handle that.
 */
export async function spawnServer(args: string[], port = -1, detached = false): Promise<ServerProcess> {
  const child = spawn(await findServerBinary(), ["-a", "127.0.0.1", "-p", String(port), ...args], {
    stdio: ["ignore", "ignore", "pipe"],
    detached,
    windowsHide: true,
  });
  const kill = (): boolean => child.kill("SIGKILL");
  process.once("exit", kill);
  const ended = new Promise<void>((resolve) => {
    child.once("close", () => {
      process.off("exit", kill);
      resolve();
    });
  });
  const stop: ServerProcess["stop"] = (signal = "SIGTERM") => {
    child.kill(signal);
    return ended;
  };

  return new Promise((resolve, reject) => {
    let log = "";
    const read = (chunk: Buffer): void => {
      log += chunk.toString();
      const listening = /client connections on \S+:(\d+)/.exec(log);
      if (!listening || !log.includes("Server is ready")) return;
      child.stderr.off("data", read).resume();
      resolve({ port: Number(listening[1]), pid: child.pid, stop });
    };
    child.stderr.on("data", read);
    child.once("error", reject);
    void ended.then(() => reject(new Error(`nats-server ended before it was ready:\n${log}`)));
  });
}
