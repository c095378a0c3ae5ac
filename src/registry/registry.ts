import { isObject } from "../protocol/json.js";
import { parseOrThrow } from "../protocol/validation.js";
import { type Contracts, compileContracts } from "./compile-contracts.js";
import { type CommandMapping, type HttpMapping, mappingSchema } from "./mapping.js";
import { leadingWords, looseForm, normalize } from "./names.js";
import { CommandSearch } from "./search.js";
import { teamOf } from "./shared-format.js";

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
  /** The mappings that came from the shared registry by key, and their keys by mapping. */
  readonly #shared = new Map<string, CommandMapping>();
  readonly #keys = new WeakMap<CommandMapping, string>();
  #byLooseName: Map<string, CommandMapping | undefined> | undefined;
  #longestName = 0;
  #search: CommandSearch | undefined;
  /** @internal Goes up with every change. */
  version = 0;

  /**
   * Adds a mapping, or replaces the one with the same command.
   * @throws TypeError that names the field at fault. The registry is then unchanged.
   */
  register(input: CommandMapping | HttpMapping): void {
    const what = isObject(input) && input.command ? `mapping ${JSON.stringify(input.command)}` : "mapping";
    const mapping = Object.freeze(parseOrThrow(mappingSchema, input, what));
    this.#put(mapping, this.#byCommand.get(normalize(mapping.command)));
  }

  /** @internal Like `register`, but it replaces only the mapping that was shared under the same key. */
  share(key: string, mapping: CommandMapping): void {
    this.#put(Object.freeze(mapping), this.#shared.get(key));
    this.#shared.set(key, mapping);
    this.#keys.set(mapping, key);
  }

  /** @internal */
  withdraw(key: string): void {
    const mapping = this.#shared.get(key);
    if (!mapping) return;
    this.#forget(mapping);
    this.#byCommand.delete(normalize(mapping.command));
  }

  /** @internal */
  sharedKeys(): string[] {
    return [...this.#shared.keys()];
  }

  /** @internal `undefined` for a mapping that was not shared. */
  teamOf(mapping: CommandMapping): string | undefined {
    const key = this.#keys.get(mapping);
    return key && teamOf(key);
  }

  /** The mapping with this command or alias, ignoring case, spacing and Unicode form. */
  get(command: string): CommandMapping | undefined {
    // A normal form is its own, and most texts are one already.
    const key = this.#byCommand.has(command) ? command : normalize(command);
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
  startOf(text: string): { mapping: CommandMapping; rest: string } | undefined {
    for (const { words, rest } of leadingWords(text, this.#longestName)) {
      const mapping = this.get(words) ?? this.#getLoosely(words);
      if (mapping) return { mapping, rest };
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

  /** A text that could stand for two commands stands for neither. */
  #getLoosely(text: string): CommandMapping | undefined {
    if (!this.#byLooseName) {
      this.#byLooseName = new Map();
      for (const [name, mapping] of [...this.#byCommand, ...this.#byAlias]) {
        const key = looseForm(name);
        const isShared = this.#byLooseName.has(key) && this.#byLooseName.get(key) !== mapping;
        this.#byLooseName.set(key, isShared ? undefined : mapping);
      }
    }
    return this.#byLooseName.get(looseForm(text));
  }

  #put(mapping: CommandMapping, replaced: CommandMapping | undefined): void {
    const what = `mapping ${JSON.stringify(mapping.command)}`;
    const key = normalize(mapping.command);
    const names = [mapping.command, ...(mapping.aliases ?? [])];
    for (const name of names) {
      const holder = this.get(name);
      if (!holder || holder === replaced) continue;
      const field = name === mapping.command ? "command" : "aliases";
      const owner = this.teamOf(holder) ? ` of the team ${this.teamOf(holder)}` : "";
      throw new TypeError(
        `Invalid ${what}: ${field}: "${name}" already stands for the command "${holder.command}"${owner}`,
      );
    }
    for (const watcher of this.#watchers) watcher.check(mapping);
    this.#contracts.set(mapping, compileContracts(mapping, what));

    this.#forget(replaced);
    if (replaced && normalize(replaced.command) !== key) this.#byCommand.delete(normalize(replaced.command));
    for (const alias of mapping.aliases ?? []) this.#byAlias.set(normalize(alias), mapping);
    this.#byCommand.set(key, mapping);
    this.#serviceSubjects.add(mapping.requestSubject);
    if (mapping.responseSubject) this.#serviceSubjects.add(mapping.responseSubject);
    this.#longestName = Math.max(this.#longestName, ...names.map((name) => normalize(name).length));
    for (const watcher of this.#watchers) watcher.registered(mapping);
  }

  /** Drops all that depends on a mapping but its place in the list. */
  #forget(mapping: CommandMapping | undefined): void {
    for (const alias of mapping?.aliases ?? []) this.#byAlias.delete(normalize(alias));
    this.#shared.delete((mapping && this.#keys.get(mapping)) ?? "");
    this.#search = undefined;
    this.#byLooseName = undefined;
    this.version++;
  }
}
