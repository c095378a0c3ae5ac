import type { z } from "zod";
import { clip } from "./text.js";

/** `a.b[0].c` */
export function formatPath(path: readonly PropertyKey[]): string {
  const parts = path.map((key) => (typeof key === "number" ? `[${key}]` : `.${clip(String(key), 80)}`));
  return parts.join("").replace(/^\./, "");
}

/** One line that names each field at fault. */
export function describeIssues(error: z.ZodError): string {
  const lines = error.issues.flatMap((issue) =>
    issue.code === "unrecognized_keys"
      ? issue.keys.map((key) => `${formatPath([...issue.path, key])}: unknown field`)
      : [issue.path.length > 0 ? `${formatPath(issue.path)}: ${issue.message}` : issue.message],
  );
  return lines.join("; ");
}

/** For what a programmer passes in: returns it with its defaults, or throws a `TypeError` that names the field. */
export function parseOrThrow<Schema extends z.ZodType>(schema: Schema, input: unknown, what: string): z.output<Schema> {
  const parsed = schema.safeParse(input);
  if (!parsed.success) throw new TypeError(`Invalid ${what}: ${describeIssues(parsed.error)}`);
  return parsed.data;
}
