export type Environment = Record<string, string | undefined>;

/** An escape, a reference, or what only looks like one. */
const REFERENCE = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^{}\n]*))?\}|\$\{[^}\n]*\}+/g;
const PLACEHOLDER = /\ue000(\d+)\ue001/g;

/**
 * The `${NAME}` references of one text. They are taken out before it is parsed, because their braces are not valid
 * inside YAML's own, and filled in afterwards, so that a variable's value can never become structure.
 */
export class References {
  /** The text, with a placeholder for each reference. */
  readonly text: string;
  readonly #found: { written: string; name?: string; fallback?: string }[] = [];
  readonly #environment: Environment;

  constructor(text: string, environment: Environment) {
    this.#environment = environment;
    this.text = text.replace(
      REFERENCE,
      (written, name?: string, fallback?: string) => `\ue000${this.#found.push({ written, name, fallback }) - 1}\ue001`,
    );
  }

  fill(value: string, onFault: (message: string) => void): string {
    return value.replace(PLACEHOLDER, (_, index: string) => {
      const { written = "", name, fallback } = this.#found[Number(index)] ?? {};
      if (name === undefined) {
        if (!written.startsWith("$$"))
          onFault(`${written} is neither \${NAME} nor \${NAME:-fallback}; for text, start it with $$`);
        return "${";
      }
      const given = this.#environment[name];
      const filled = given || (fallback ?? given);
      if (filled === undefined)
        onFault(`the variable ${name} is not set. Export it, or put it in a .env file, which only dev reads`);
      return filled ?? "";
    });
  }
}
