import type { CommandInfo, GatewayClient } from "nats-command-gateway/client";
import { repeat } from "./dom.js";

/** What a person may type. */
export let commands: CommandInfo[] = [];

export function watchCatalog(client: GatewayClient, onChange: () => void): void {
  void repeat(async () => {
    const latest = await client.commands();
    if (JSON.stringify(latest) === JSON.stringify(commands)) return;
    commands = latest;
    onChange();
  }, 3000);
}

/** A line that runs the command with its example, if it has one or needs none. */
export function exampleLine({ command, example, fields }: CommandInfo): string | undefined {
  if (!example) return fields.length === 0 ? command : undefined;
  const pairs = Object.entries(example);
  const isPlain = pairs.every(([, value]) => !(value instanceof Object) && /^[\w.@-]+$/.test(String(value)));
  return `${command} ${isPlain ? pairs.map((pair) => pair.join("=")).join(" ") : JSON.stringify(example)}`;
}
