import { freePorts } from "../scripts/chaos/broker.js";
import { measure, quantile } from "./measure.js";
import { Rig, type Setup, USUAL } from "./rig.js";

const ROUNDS = 3;
const LISTINGS = 50;

async function withApi(changes: Partial<Setup>): Promise<Setup & { httpPort: number }> {
  const [port = 0] = await freePorts(1);
  return { ...USUAL, ...changes, httpPort: port, options: { http: { port, api: true } } };
}

async function listingMs(): Promise<number> {
  const setup = await withApi({ commands: 500 });
  const rig = await Rig.start("ours", setup);
  const times: number[] = [];
  while (times.length < LISTINGS) {
    const began = performance.now();
    const response = await fetch(`http://127.0.0.1:${setup.httpPort}/mcp`, {
      method: "POST",
      headers: { "content-type": "application/json", accept: "application/json, text/event-stream" },
      body: '{"jsonrpc":"2.0","id":1,"method":"tools/list"}',
    });
    if (!(await response.text()).includes("order_499")) throw new Error("The list lacks tools.");
    times.push(performance.now() - began);
  }
  await rig.stop();
  return quantile(times, 0.5);
}

const rates = { NATS: [] as number[], HTTP: [] as number[] };
for (let round = 0; round < ROUNDS; round++) {
  rates.NATS.push((await measure("ours", USUAL)).perSecond);
  rates.HTTP.push((await measure("ours", await withApi({}))).perSecond);
}
for (const [way, all] of Object.entries(rates)) console.log(`${way}: ${Math.round(quantile(all, 0.5))} a second`);
console.log(`Listing 500 tools: ${(await listingMs()).toFixed(1)} ms`);
