import { pino } from "pino";
import { onTestFinished } from "vitest";
import { GatewayClient } from "../../src/client/index.js";
import { CommandGateway, CommandRegistry } from "../../src/index.js";
import { scriptedModel } from "../../src/testing/index.js";
import { connectPeer } from "./peer.js";
import { startServer } from "./server.js";

export const ORDER = { command: "place order", requestSubject: "orders.req", responseSubject: "orders.resp" };

export function plan(payload = { qty: 1 }, fields = {}) {
  return { action: "send_request", subject: "orders.req", payload, await_response: true, ...fields };
}

/** A model whose payload is the command's arguments. */
export async function echoModel(prompt: string) {
  return JSON.stringify(plan(JSON.parse(/<args>(.*)<\/args>/.exec(prompt)?.[1] ?? "{}")));
}

export function registryOf(...mappings) {
  const registry = new CommandRegistry();
  for (const mapping of mappings) registry.register(mapping);
  return registry;
}

/** A gateway that is not started yet, and that is stopped when the test ends. `logs` gets what it logs. */
export function createGateway(servers: string, { mappings = [ORDER], logLevel = "info", ...options } = {}) {
  const logs = [];
  const registry = registryOf(...mappings);
  const gateway = new CommandGateway({
    nats: { servers },
    registry,
    llmCall: scriptedModel(plan()),
    logger: pino({ level: logLevel }, { write: (line) => logs.push(JSON.parse(line)) }),
    stopGraceSeconds: 0,
    ...options,
  });
  onTestFinished(() => gateway.stop());
  return { gateway, registry, logs };
}

export async function startGateway(servers: string, options = {}) {
  const created = createGateway(servers, options);
  await created.gateway.start();
  return created;
}

/** A real server and a raw client. */
export async function emptyStage(serverOptions = {}) {
  const server = await startServer(serverOptions);
  return { server, peer: await connectPeer(server.address) };
}

/** A real server, a raw client and a running gateway. */
export async function stage(options = {}, serverOptions = {}) {
  const { server, peer } = await emptyStage(serverOptions);
  return { server, peer, ...(await startGateway(server.address, options)) };
}

/** A promise that the test resolves when it chooses. */
export function gate<T = void>() {
  let open = (_: T) => {};
  const opened = new Promise<T>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export async function connectClient(servers: string, options = {}) {
  const client = await GatewayClient.connect({ nats: { servers }, ...options });
  onTestFinished(() => client.close());
  return client;
}

/** A stage with a client for each of three actors and for no one, and a service that answers with the payload. */
export async function office(options = {}, { answering = true } = {}) {
  const staged = await stage({ llmCall: echoModel, ...options });
  const [trader, risk, other, anonymous] = await Promise.all(
    ["trader", "risk", "other", undefined].map((actor) => connectClient(staged.server.address, { actor })),
  );
  const requests = await staged.peer.serve("orders", ({ body }) => (answering ? body : undefined));
  return { ...staged, trader, risk, other, anonymous, requests };
}

/** Sends a command, and resolves once it reports a stage. */
export async function sendUntil(client, wanted: string, args = {}, correlationId = crypto.randomUUID()) {
  const reached = gate();
  const onProgress = (progress) => progress.stage === wanted && reached.open(progress);
  const reply = client.send("place order", args, { correlationId, onProgress });
  // A test may end while the run still waits.
  reply.catch(() => {});
  return { reply, ...(await reached.opened) };
}

export function policyOf(decision: string, constraints = {}, match = {}) {
  return { default_decision: "ALLOW", rules: [{ name: "the-rule", match, decision, reason: "Because.", constraints }] };
}
