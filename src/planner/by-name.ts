import type { CommandMapping } from "../registry/mapping.js";
import type { CommandRegistry } from "../registry/registry.js";

export interface Named {
  mapping: CommandMapping;
  /** What follows the name, as it was typed. It is empty if that is only punctuation. */
  rest: string;
}

/** Without the `@name` by which a chat addresses a bot. */
export function withoutMention(text: string): string {
  return text.replace(/^\s*@[^\s,:]+[,:]?\s+(?=\S)/, "");
}

/** Without a mention, and without the slash of `/help` or `/help@bot`. */
export function withoutPrefix(text: string): string {
  return withoutMention(text).replace(/^\s*\/([^\s@/]+)(?:@\S+)?/, "$1");
}

/** The mapping that a text names or starts with. An internal one is not there, as far as a person can tell. */
export function byName(cmd: string, registry: CommandRegistry): Named | undefined {
  const exact = registry.get(cmd);
  const named = exact ? { mapping: exact, rest: "" } : (registry.startOf(cmd) ?? registry.startOf(withoutPrefix(cmd)));
  return named?.mapping.internal ? undefined : named;
}
