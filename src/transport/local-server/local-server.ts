import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { spawnServer } from "./process.js";

export interface LocalServer {
  /** `127.0.0.1:port`, for the `servers` option. */
  readonly address: string;
  /** Ends the server and deletes all that it stored. */
  stop(): Promise<void>;
}

/** Starts a throwaway `nats-server -js` on a free loopback port, fetching the program if the machine has none. */
export function startLocalServer(): Promise<LocalServer> {
  return startServerOn(0, false);
}

/** Port 0 asks for a free one. */
export async function startServerOn(port: number, detached: boolean): Promise<LocalServer> {
  const store = await mkdtemp(join(tmpdir(), "command-gateway-"));
  const clean = (): Promise<void> => rm(store, { recursive: true, force: true });
  try {
    const server = await spawnServer(["-js", "-sd", store], port || -1, detached);
    return { address: `127.0.0.1:${server.port}`, stop: () => server.stop().then(clean) };
  } catch (error) {
    await clean();
    throw error;
  }
}
