import { freePort } from "./server.js";
import { echoModel, emptyStage, startGateway } from "./stage.js";

const tokens = { trader: "t-token", risk: "r-token" };

/** Two replicas that serve the API, and a `fetch` that goes to each in turn, as the trader unless it is told otherwise. */
export async function twoReplicas({ http = {}, answer = ({ body }) => body, ...options } = {}) {
  const { server, peer } = await emptyStage();
  const ports = [await freePort(), await freePort()];
  const replicas = [];
  for (const port of ports) {
    const served = { port, api: true, authenticate: { tokens }, ...http };
    replicas.push(await startGateway(server.address, { llmCall: echoModel, ...options, http: served }));
  }
  let turn = 0;
  const inTurn = (url, init = {}) => {
    const { pathname, search } = new URL(url, "http://any");
    const headers = new Headers(init.headers);
    if (!headers.has("authorization")) headers.set("authorization", `Bearer ${tokens.trader}`);
    return fetch(`http://127.0.0.1:${ports[turn++ % 2]}${pathname}${search}`, { ...init, headers });
  };
  const post = (path, body = {}, headers = {}, signal = undefined) =>
    inTurn(path, { method: "POST", body: typeof body === "string" ? body : JSON.stringify(body), headers, signal });
  const asRisk = { authorization: `Bearer ${tokens.risk}` };
  return { server, peer, ports, replicas, fetch: inTurn, post, asRisk, requests: await peer.serve("orders", answer) };
}
