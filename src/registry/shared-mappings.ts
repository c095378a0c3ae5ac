import { z } from "zod";
import { coveredBy, patternSchema } from "../protocol/subjects.js";
import { messageOf } from "../protocol/text.js";
import { type CommandMapping, refuseHttp } from "./mapping.js";
import type { CommandRegistry } from "./registry.js";
import { SUBJECT_FIELDS } from "./reserved-subjects.js";
import { decodeShared, teamOf, teamSchema } from "./shared-format.js";

export const sharedRegistrySchema = z.strictObject({
  /** Patterns that shared mappings' subjects must lie within. `{team}` stands for the team's own name. */
  subjects: z.array(patternSchema).min(1),
});

/**
 * Applies the shared registry's changes to a replica's, in order. Only earlier changes decide whether one is taken, so
 * replicas agree on who holds a name whenever they started.
 */
export class SharedMappings {
  /** Why the latest change of a key was skipped. */
  readonly refused = new Map<string, string>();
  readonly #registry: CommandRegistry;
  readonly #subjects: string[];

  constructor(registry: CommandRegistry, { subjects }: z.output<typeof sharedRegistrySchema>) {
    this.#registry = registry;
    this.#subjects = subjects;
  }

  clear(): void {
    this.refused.clear();
    for (const key of this.#registry.sharedKeys()) this.#registry.withdraw(key);
  }

  /** Without a value, the key is withdrawn. A change that is skipped leaves the key's earlier mapping in force. */
  apply(key: string, value: Uint8Array | undefined): void {
    this.refused.delete(key);
    try {
      if (!value) this.#registry.withdraw(key);
      else this.#registry.share(key, this.#checked(decodeShared(value), teamOf(key)));
    } catch (error) {
      this.refused.set(key, messageOf(error));
    }
  }

  #checked(mapping: CommandMapping, team: string): CommandMapping {
    refuseHttp(mapping);
    const fault = teamSchema.safeParse(team).success ? this.#fault(mapping, team) : "its key starts with no team";
    if (fault) throw new TypeError(`Invalid mapping ${JSON.stringify(mapping.command)}: ${fault}`);
    return mapping;
  }

  #fault(mapping: CommandMapping, team: string): string | undefined {
    const registry = this.#registry;
    const allowed = this.#subjects.map((pattern) => pattern.replaceAll("{team}", team));
    const foreign = registry.list().filter((other) => registry.teamOf(other) !== team);
    for (const field of SUBJECT_FIELDS) {
      const subject = mapping[field];
      if (subject === undefined) continue;
      if (!coveredBy(allowed, subject)) return `${subject} is outside the team's subjects (${allowed.join(", ")})`;
      // A second way to a service could have a looser contract and milder risk tags.
      const clashes = (other: CommandMapping): boolean =>
        other.requestSubject === subject || (field === "requestSubject" && other.responseSubject === subject);
      if (foreign.some(clashes)) return `${subject} belongs to a mapping that is configured or another team's`;
    }
    const used = mapping.uses?.find((name) => foreign.some((other) => other === registry.get(name)));
    return used === undefined ? undefined : `uses "${used}", which is not the team's own command`;
  }
}
