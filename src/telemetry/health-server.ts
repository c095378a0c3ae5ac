import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import { messageOf } from "../protocol/text.js";
import { within } from "../time/wait.js";

export interface Answers {
  /** Gets every other path. */
  api?: RequestListener;
  isAlive(): boolean;
  isReady(): boolean;
  metrics(): Promise<string>;
}

const CLOSE_MS = 200;
const METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8";

/** Serves the probes and the metrics. Resolves with a way to stop. */
export async function serveHttp(
  { port, host }: { port: number; host: string },
  answers: Answers,
): Promise<() => Promise<void>> {
  const server = createServer(async (request, response) => {
    const { method, url = "" } = request;
    if (answers.api && !/^\/(healthz|readyz|metrics)($|\?)/.test(url)) return answers.api(request, response);
    const isRead = method === "GET" || method === "HEAD";
    const [status, body, type = "text/plain"] = isRead
      ? await answer(url.split("?")[0], answers).catch((): Answer => [500, "failed\n"])
      : [405, "only GET\n"];
    response.writeHead(status, { "content-type": type, "cache-control": "no-store" }).end(body);
  });
  await once(server.listen(port, host), "listening").catch((error) => {
    throw new Error(`Cannot serve HTTP: ${messageOf(error)}. Change the http option.`);
  });
  return async () => {
    const closed = once(server.close(), "close");
    // Requests that were waiting for a reply get a moment to be told where their run is.
    if (answers.api) await within(closed, CLOSE_MS);
    server.closeAllConnections();
    await closed;
  };
}

type Answer = [status: number, body: string, type?: string];

async function answer(path: string | undefined, answers: Answers): Promise<Answer> {
  if (path === "/healthz") return answers.isAlive() ? [200, "ok\n"] : [503, "the connection has closed\n"];
  if (path === "/readyz") return answers.isReady() ? [200, "ready\n"] : [503, "not ready\n"];
  return path === "/metrics" ? [200, await answers.metrics(), METRICS_TYPE] : [404, "not found\n"];
}
