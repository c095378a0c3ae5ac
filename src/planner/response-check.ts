import type { Logger } from "pino";
import type { Failure } from "../protocol/failure.js";
import { edited } from "../protocol/json-path.js";
import { editJsonText } from "../protocol/json-text.js";
import type { ServiceResponse } from "../protocol/response.js";
import { formatPath } from "../protocol/validation.js";
import { describeViolations } from "../registry/contract.js";
import { undeclaredPaths } from "../registry/contract-walks.js";
import type { CommandMapping } from "../registry/mapping.js";
import type { CommandRegistry } from "../registry/registry.js";

const MAX_NAMED_FIELDS = 20;

/** Checks responses against their mappings' contracts. */
export class ResponseChecker {
  readonly #registry: CommandRegistry;
  readonly #warned = new WeakSet<CommandMapping>();

  constructor(registry: CommandRegistry) {
    this.#registry = registry;
  }

  /** The JSON text to pass on, and why the response breaks its contract, if it does. */
  async check(
    command: string,
    { data, value, failed }: ServiceResponse,
    log: Logger,
  ): Promise<{ data: string; failure?: Failure }> {
    const mapping = this.#registry.get(command);
    const contract = mapping && this.#registry.contractsOf(mapping).response;
    // An error response need not fit the contract, and is more useful than a contract violation would be.
    if (!contract || failed) return { data };
    const isWanted = value !== undefined && (mapping.stripResponse || !this.#warned.has(mapping));
    const undeclared = isWanted ? undeclaredPaths(value, contract.root) : [];
    const removals = mapping.stripResponse ? undeclared.map((path) => ({ path, value: undefined })) : [];
    if (undeclared.length > 0 && !mapping.stripResponse) {
      this.#warned.add(mapping);
      const names = new Set(undeclared.map((path) => formatPath(path).replace(/\[\d+\]/g, "[]")));
      const fields = [...names].slice(0, MAX_NAMED_FIELDS);
      log.warn(
        { command, fields },
        "A response has fields that its contract does not declare, and they were passed on. Set stripResponse to remove them.",
      );
    }
    const kept = removals.length > 0 ? editJsonText(data, (exact) => edited(exact, removals)) : data;
    const violations =
      value === undefined ? undefined : await contract.check(removals.length > 0 ? edited(value, removals) : value);
    const detail = violations ? describeViolations(violations, "response") : "it is not JSON";
    const message = "The request ran, but the service's response breaks its contract.";
    return { data: kept, failure: detail ? { error: "invalid_service_response", message, detail } : undefined };
  }
}
