import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";

export interface SlowLink {
  port: number;
  /** Drops its connections, and takes no new ones until `restore`. */
  cut(): void;
  restore(): void;
  close(): void;
}

/** A proxy to a loopback port that delays all it passes on, in both directions. */
export async function startSlowLink(target: number, delayMs: number): Promise<SlowLink> {
  const sockets = new Set<Socket>();
  let isCut = false;
  const forward = (from: Socket, to: Socket): void => {
    sockets.add(from.setNoDelay());
    from.on("data", (chunk) => setTimeout(() => to.write(chunk), delayMs)).on("error", () => {});
    from.on("close", () => sockets.delete(from) && setTimeout(() => to.destroy(), delayMs));
  };
  const proxy = createServer((near) => {
    if (isCut) return void near.destroy();
    const far = connect(target, "127.0.0.1");
    forward(near, far);
    forward(far, near);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const cut = (): void => {
    isCut = true;
    for (const socket of sockets) socket.destroy();
  };
  const address = proxy.address();
  return {
    port: address instanceof Object ? address.port : 0,
    cut,
    restore() {
      isCut = false;
    },
    close() {
      cut();
      proxy.close();
    },
  };
}
