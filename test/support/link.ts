import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** A cable between one client and a server on loopback, which the test can stall or pull. */
export async function startLink(port: number) {
  const sockets = new Set<Socket>();
  let state = "up";
  const proxy = createServer((near) => {
    if (state !== "up") return near.destroy();
    const far = connect(port, "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from.on("data", (chunk) => to.write(chunk));
      from.on("error", () => {});
      from.on("close", () => to.destroy());
    }
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  const each = (act) => () => {
    for (const socket of sockets) act(socket);
  };
  const link = {
    address: `127.0.0.1:${proxy.address().port}`,
    /** To the server, this is a paused process: the connection stays, and nothing moves. */
    stall: each((socket) => socket.pause()),
    cut() {
      state = "cut";
      each((socket) => socket.destroy())();
    },
    restore() {
      state = "up";
      each((socket) => socket.resume())();
    },
  };
  onTestFinished(() => {
    link.cut();
    proxy.close();
  });
  return link;
}
