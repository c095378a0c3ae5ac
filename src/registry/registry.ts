import { isObject } from "../protocol/json.js";
import { parseOrThrow } from "../protocol/validation.js";
import { type Contracts, compileContracts } from "./contracts.js";
import { type CommandMapping, mappingSchema } from "./mapping.js";
import { leadingWords, normalize } from "./names.js";
import { CommandSearch } from "./search.js";

/** A running gateway's interest in new mappings. */
export interface RegistryWatcher {
  /** Throws to refuse the mapping. */
  check(mapping: CommandMapping): void;
  registered(mapping: CommandMapping): void;
}

/** The commands that a gateway knows. Mappings may be added or replaced while it runs. */
export class CommandRegistry {
  readonly #byCommand = new Map<string, CommandMapping>();
  readonly #byAlias = new Map<string, CommandMapping>();
  readonly #serviceSubjects = new Set<string>();
  readonly #watchers = new Set<RegistryWatcher>();
  readonly #contracts = new WeakMap<CommandMapping, Contracts>();
  #longestName = 0;
  #search: CommandSearch | undefined;
  /** @internal Goes up with every change. */
  version = 0;

  /**
   * Adds a mapping, or replaces the one with the same command.
   * @throws TypeError that names the field at fault. The registry is then unchanged.
   */
  register(input: CommandMapping): void {
    const what = isObject(input) && input.command ? `mapping ${JSON.stringify(input.command)}` : "mapping";
    const mapping = Object.freeze(parseOrThrow(mappingSchema, input, what));
    const key = normalize(mapping.command);
    const replaced = this.#byCommand.get(key);
    const names = [mapping.command, ...(mapping.aliases ?? [])];
    for (const name of names) {
      const holder = this.get(name);
      if (!holder || holder === replaced) continue;
      const field = name === mapping.command ? "command" : "aliases";
      throw new TypeError(`Invalid ${what}: ${field}: "${name}" already stands for the command "${holder.command}"`);
    }
    for (const watcher of this.#watchers) watcher.check(mapping);
    this.#contracts.set(mapping, compileContracts(mapping, what));

    for (const alias of replaced?.aliases ?? []) this.#byAlias.delete(normalize(alias));
    for (const alias of mapping.aliases ?? []) this.#byAlias.set(normalize(alias), mapping);
    this.#byCommand.set(key, mapping);
    this.#serviceSubjects.add(mapping.requestSubject);
    if (mapping.responseSubject) this.#serviceSubjects.add(mapping.responseSubject);
    this.#longestName = Math.max(this.#longestName, ...names.map((name) => normalize(name).length));
    this.#search = undefined;
    this.version++;
    for (const watcher of this.#watchers) watcher.registered(mapping);
  }

  /** The mapping with this command or alias, ignoring case, spacing and Unicode form. */
  get(command: string): CommandMapping | undefined {
    const key = normalize(command);
    return this.#byCommand.get(key) ?? this.#byAlias.get(key);
  }

  /** All mappings, in the order in which their commands were first registered. */
  list(): CommandMapping[] {
    return [...this.#byCommand.values()];
  }

  allResponseSubjects(): string[] {
    return [...new Set(this.list().flatMap(({ responseSubject }) => responseSubject ?? []))];
  }

  /** @internal The mapping with the longest name that the text starts with, in whole words. */
  startOf(text: string): { mapping: CommandMapping; hasRest: boolean } | undefined {
    for (const { words, hasRest } of leadingWords(text, this.#longestName)) {
      const mapping = this.get(words);
      if (mapping) return { mapping, hasRest };
    }
    return undefined;
  }

  /** @internal The commands that a person may call and that have something in common with the text, best first. */
  search(text: string): CommandMapping[] {
    this.#search ??= new CommandSearch(
      this.list()
        .filter(({ internal }) => !internal)
        .map((mapping) => ({ mapping, schema: this.contractsOf(mapping).request?.jsonSchema })),
    );
    return this.#search.rank(text);
  }

  /** @internal */
  contractsOf(mapping: CommandMapping): Contracts {
    return this.#contracts.get(mapping) ?? {};
  }

  /** @internal A replaced mapping's subjects count too, since its service may still be listening. */
  isServiceSubject(subject: string): boolean {
    return this.#serviceSubjects.has(subject);
  }

  /** @internal */
  watch(watcher: RegistryWatcher): () => void {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }
}
