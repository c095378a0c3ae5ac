import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { messageOf } from "../../protocol/text.js";
import { configurationOf } from "../connection-flags.js";
import { CONFIGURATION, starterFile } from "../dev/starter.js";
import { loadEnvFile, watchFiles } from "../dev/watch-files.js";
import { wholeNumber } from "../flag-parsers.js";
import { print, table, warn } from "../output.js";
import { stopSignal, verb } from "../verb.js";

export function dev(program: Command): void {
  const description = "run a gateway, a chat page and, if none is given, a throwaway server";
  verb(program, "dev [file]", description, "dev", "dev gateway.yaml --port 8080 --server 127.0.0.1:4222")
    .option("--port <port>", "the page's port: 4280, or a free one if that is taken", wholeNumber)
    .option("--nats-port <port>", "the throwaway server's port: 4222, or a free one", wholeNumber)
    .action(async (file: string | undefined, ports: { port?: number; natsPort?: number }, command: Command) => {
      const stopping = stopSignal();
      const path = file ?? command.optsWithGlobals().config ?? ownOrStarter();
      const { DevEnvironment } = await import("../dev/dev-environment.js");
      const load = (): ReturnType<typeof configurationOf> => {
        loadEnvFile(join(dirname(path), ".env"));
        return configurationOf(command, path);
      };
      const configuration = await load();
      const environment = new DevEnvironment(configuration, ports);
      const reload = (): Promise<void> =>
        load()
          .then((edited) => environment.reload(edited))
          .then(
            () => warn("Reloaded."),
            (error) => warn(`${messageOf(error)}\nThe last good configuration keeps running.`),
          );
      const ending = new AbortController();
      void stopping.then(() => ending.abort());
      try {
        const { page, nats } = (await Promise.race([stopping, environment.start()])) ?? {};
        const [api, mcp] = [`${page}/v1`, `${page}/mcp`];
        const login = configuration.options.http?.authenticate ? ' -H "authorization: Bearer $TOKEN"' : "";
        const curl = `curl ${api}/commands -H 'content-type: application/json'${login} -d '{"cmd": "help"}'`;
        const rows = [["Chat", page], ["HTTP", curl], ["MCP", mcp], ...(nats ? [["NATS", nats]] : [])];
        const watching = watchFiles(reload, ending.signal);
        if (page)
          print(command, { page, nats, api, mcp }, () => `${table(rows)}\nEdits are picked up. Ctrl-C stops it.`);
        await watching;
      } finally {
        await environment.stop();
      }
    });
}

function ownOrStarter(): string {
  if (existsSync(CONFIGURATION)) return CONFIGURATION;
  warn(`There is no ${CONFIGURATION} here, so this is the example that "command-gateway init" writes.`);
  return starterFile(CONFIGURATION);
}
