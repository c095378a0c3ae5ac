import { once } from "node:events";
import { get } from "node:http";
import { expect, it, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { servePage } from "../../../src/cli/dev/page-server.js";
import { startServer } from "../../support/server.js";

const [certFile, keyFile] = ["test/samples/tls/cert.pem", "test/samples/tls/key.pem"];

async function pageFor(config = "", nats = {}) {
  const server = await startServer({ config });
  const page = await servePage(0, { servers: server.address, ...nats }, {}, (_, response) =>
    response.writeHead(404).end(),
  );
  onTestFinished(() => page.close());
  return page.address;
}

const socketTo = (address, options) => new WebSocket(`${address.replace("http", "ws")}/nats`, options);

it.each([
  ["no login", "", {}],
  ["a password", "authorization { user: u, password: p }", { user: "u", password: "p" }],
  ["TLS", `tls { cert_file: "${certFile}", key_file: "${keyFile}" }`, { tls: { caFile: certFile } }],
])("joins the page to a server with %s", async (_, config, nats) => {
  const address = await pageFor(config, nats);
  const socket = socketTo(address, { origin: address });
  expect(String((await once(socket, "message"))[0])).toMatch(/^INFO /);
  socket.send('CONNECT {"verbose":false}\r\nPING\r\n');
  expect(String((await once(socket, "message"))[0])).toMatch(/^PONG/);
});

it("listens on loopback, and is closed to other sites", async () => {
  const address = await pageFor();
  const rebound = `other.example:${new URL(address).port}`;
  expect(address).toMatch(/^http:\/\/127\.0\.0\.1:/);
  for (const options of [
    {},
    { origin: "http://other.example" },
    { origin: "http://127.0.0.1:1" },
    { origin: `http://${rebound}`, headers: { host: rebound } },
  ]) {
    await expect(once(socketTo(address, options), "open")).rejects.toThrow("403");
  }
  const [response] = await once(get(address, { headers: { host: rebound } }), "response");
  expect([response.resume().statusCode, (await fetch(`${address}/..%2findex.js`)).status]).toEqual([403, 404]);
});
