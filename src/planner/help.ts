import type { Json } from "../protocol/json.js";
import { commandInfo, listCommands } from "../registry/catalog.js";
import type { CommandRegistry } from "../registry/registry.js";
import { byName, withoutPrefix } from "./by-name.js";

/** The `data` for `help` or `help <command>`. `undefined` for any other text, such as "help me order tea". */
export function helpFor(text: string, registry: CommandRegistry): Json | undefined {
  const [isHelp, topic] = /^help(?:[.!?]*|\s+(.+))$/is.exec(withoutPrefix(text).trim()) ?? [];
  if (!isHelp) return undefined;
  const named = topic === undefined ? undefined : byName(topic, registry);
  if (topic !== undefined && named?.rest !== "") return undefined;
  const data = named ? commandInfo(named.mapping, registry) : listCommands(registry, 0, Infinity).commands;
  return JSON.parse(JSON.stringify(data));
}
