import type { Command } from "commander";
import { serveCapTopics } from "../cap-workers.js";
import { configurationFile, configurationOf } from "../connection-flags.js";
import { print } from "../output.js";
import { stopSignal, verb } from "../verb.js";

export function run(program: Command): void {
  const examples = ["run gateway.yaml", "run gateway.mjs --server nats://10.0.0.5:4222 --creds gateway.creds"];
  verb(program, "run [file]", "run a gateway until SIGTERM or Ctrl-C, and then drain it", ...examples).action(
    async (file: string | undefined, _: object, command: Command) => {
      const stopping = stopSignal();
      const { CommandGateway } = await import("../../gateway/gateway.js");
      const configuration = await configurationOf(command, configurationFile(command, file));
      const { options } = configuration;
      const gateway = new CommandGateway(options);
      const stopWorkers = await serveCapTopics(configuration, options.nats);
      if (await Promise.race([stopping, gateway.start().then(() => true)])) {
        const commands = options.registry.list().length;
        print(command, { status: "ready", commands }, () => `The gateway is ready. Commands: ${commands}.`);
      }
      await stopping;
      await gateway.stop();
      await stopWorkers();
    },
  );
}
