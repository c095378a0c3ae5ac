import { freePort } from "./server.js";

/** An `http` option, and ways to ask what it serves. */
export async function probes() {
  const port = await freePort();
  const get = (path: string) => fetch(`http://127.0.0.1:${port}${path}`);
  const text = async () => (await get("/metrics")).text();
  return {
    http: { port },
    text,
    status: (path: string) =>
      get(path).then(
        ({ status }) => status,
        () => "closed",
      ),
    /** By name and labels, without the common prefix. */
    async samples() {
      const lines = [...(await text()).matchAll(/^command_gateway_(.+) (\S+)$/gm)];
      return Object.fromEntries(lines.map(([, name, value]) => [name, Number(value)]));
    },
  };
}
