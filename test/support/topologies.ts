import { expect, onTestFinished } from "vitest";
import { freeAddresses } from "../../scripts/chaos/broker.js";
import { startSlowLink } from "../../scripts/chaos/slow-link.js";
import { connectPeer } from "./peer.js";
import { startServer } from "./server.js";

/** A hub with the domain `hub`, and a leaf behind a slow link. With `ownDomain` the leaf has JetStream too. */
export async function hubAndLeaf({ ownDomain = true, delayMs = 10 } = {}) {
  const [listen] = await freeAddresses(1);
  const hub = await startServer({ domain: "hub", config: `server_name: hub\nleafnodes { listen: "${listen}" }` });
  const link = await startSlowLink(Number(listen.split(":")[1]), delayMs);
  onTestFinished(() => link.close());
  const remote = `server_name: leaf\nleafnodes { reconnect: 1, remotes: [{ url: "nats://127.0.0.1:${link.port}" }] }`;
  const leaf = await startServer(
    ownDomain
      ? { domain: "leaf", config: remote }
      : { jetstream: false, config: `${remote}\ndefault_js_domain { "$G": hub }` },
  );
  const [peer, leafPeer] = await Promise.all([connectPeer(hub.address), connectPeer(leaf.address)]);
  const linked = () => expect.poll(() => leafPeer.nc.request("$JS.hub.API.INFO").catch(() => undefined)).toBeDefined();
  await linked();
  return { hub, leaf, link, peer, leafPeer, linked };
}

/** Three servers, named by their place in the list. */
export async function clusterOf({ config = "", storage = "1TB" } = {}) {
  const routes = await freeAddresses(3);
  const cluster = (listen) =>
    `cluster { name: c, listen: "${listen}", routes: [${routes.map((to) => `"nats://${to}"`)}] }`;
  return Promise.all(
    routes.map((listen, node) =>
      startServer({
        storage,
        config: `server_name: "${node}"\nserver_tags: [n${node}]\n${cluster(listen)}\n${config}`,
      }),
    ),
  );
}
