export type Environment = Record<string, string | undefined>;

const REFERENCE = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^}\n]*))?\}/g;
const PLACEHOLDER = /\ue000(\d+)\ue001/g;

/**
 * The `${NAME}` references of one text. They are taken out before it is parsed, because their braces are not valid
 * inside YAML's own, and filled in afterwards, so that a variable's value can never become structure.
 */
export class References {
  /** The text, with a placeholder for each reference. */
  readonly text: string;
  readonly #found: { name?: string; fallback?: string }[] = [];
  readonly #environment: Environment;

  constructor(text: string, environment: Environment) {
    this.#environment = environment;
    this.text = text.replace(
      REFERENCE,
      (_, name?: string, fallback?: string) => `\ue000${this.#found.push({ name, fallback }) - 1}\ue001`,
    );
  }

  fill(value: string, onUnset: (name: string) => void): string {
    return value.replace(PLACEHOLDER, (_, index: string) => {
      const { name, fallback } = this.#found[Number(index)] ?? {};
      if (name === undefined) return "${";
      const given = this.#environment[name];
      const filled = given || (fallback ?? given);
      if (filled === undefined) onUnset(name);
      return filled ?? "";
    });
  }
}
