import { z } from "zod";
import { adminOptionsSchema } from "../admin/connection.js";
import { ControlClient } from "../client/control-client.js";
import { readBody } from "../client/decode-body.js";
import { Addresses, addressFields, namespaced } from "../protocol/addresses.js";
import { ControlError } from "../protocol/control.js";
import { messageOf, toText } from "../protocol/text.js";
import { parseOrThrow } from "../protocol/validation.js";
import { type CommandMapping, refuseHttp } from "../registry/mapping.js";
import { mappingWarnings } from "../registry/mapping-warnings.js";
import { CommandRegistry } from "../registry/registry.js";
import { encodeShared, plainMapping, sharedKey, teamSchema } from "../registry/shared-format.js";
import { connect } from "../transport/connect.js";
import type { Bucket, Connection } from "../transport/ports.js";

export const sharingSchema = adminOptionsSchema.omit({ actor: true }).extend({
  ...addressFields,
  /** Who owns the mappings. Server permissions can pin a user to one team. */
  team: teamSchema,
});

export type SharedRegistryOptions = z.input<typeof sharingSchema>;

const verdictsSchema = z.object({
  refused: z.record(z.string(), z.string()),
  warnings: z.array(z.string()).default([]),
});

/** Where a team adds, changes and withdraws its mappings, for gateways that have the `sharedRegistry` option. */
export class SharedRegistry {
  readonly #connection: Connection;
  readonly #team: string;
  readonly #bucket: Bucket;
  readonly #control: ControlClient;

  /** @throws if the options are wrong or no server answers. */
  static async connect(options: SharedRegistryOptions): Promise<SharedRegistry> {
    const settings = parseOrThrow(sharingSchema, options, "shared registry options");
    return new SharedRegistry(await connect(settings, { actor: settings.team }), settings);
  }

  /** @internal */
  constructor(connection: Connection, settings: z.output<typeof sharingSchema>) {
    this.#connection = connection;
    this.#team = settings.team;
    this.#bucket = connection.records(namespaced(settings.namespace, settings.stream.name)).shared;
    this.#control = new ControlClient(connection.bus, new Addresses(settings), settings.team, {});
  }

  /**
   * Adds a mapping or changes it. Resolves with whether a gateway has confirmed it; if none is running, the mapping
   * waits for one. `warnings` are about what is probably a mistake.
   * @throws TypeError with the reason if it is refused. An earlier mapping of the command stays in force then.
   */
  async register(mapping: CommandMapping): Promise<{ confirmed: boolean; warnings?: string[] }> {
    const trial = new CommandRegistry();
    trial.register(mapping);
    refuseHttp(mapping);
    const [checked = mapping] = trial.list();
    const key = sharedKey(this.#team, mapping.command);
    const value = encodeShared(plainMapping(checked, trial.contractsOf(checked)));
    // The bucket's history says who had a name first, so a service that restarts must not fill it with repeats.
    const isStored = toText((await this.#stored(key)) ?? new Uint8Array()) === toText(value);
    let verdicts = isStored ? await this.#verdicts() : undefined;
    if (!isStored || verdicts?.refused[key]) {
      await this.#bucket.put(key, value);
      verdicts = await this.#verdicts();
    }
    if (verdicts?.refused[key]) throw new TypeError(verdicts.refused[key]);
    const theirs = verdicts?.warnings.filter((warning) => warning.includes(`${JSON.stringify(mapping.command)}: `));
    const warnings = theirs ?? (await mappingWarnings(checked, trial.contractsOf(checked)));
    return { confirmed: verdicts !== undefined, ...(warnings.length > 0 && { warnings }) };
  }

  /** Resolves with whether the team had shared this command. */
  async withdraw(command: string): Promise<boolean> {
    const key = sharedKey(this.#team, command);
    if (!(await this.#stored(key))) return false;
    await this.#bucket.put(key, undefined);
    await this.#verdicts();
    return true;
  }

  async close(): Promise<void> {
    this.#control.close();
    await this.#connection.close();
  }

  #stored(key: string): Promise<Uint8Array | undefined> {
    return this.#bucket.get(key).catch((cause) => {
      const remedy = "A gateway with the shared registry turned on has to have run on this server.";
      throw new Error(`${messageOf(cause)}. ${remedy}`, { cause });
    });
  }

  /** `undefined` if no gateway answers. */
  async #verdicts(): Promise<z.output<typeof verdictsSchema> | undefined> {
    try {
      return verdictsSchema.parse(readBody<{ refused: unknown }>(await this.#control.ask("shared", {}), "refused"));
    } catch (error) {
      if (error instanceof ControlError && ["unavailable", "forbidden"].includes(error.code)) return undefined;
      throw error;
    }
  }
}
