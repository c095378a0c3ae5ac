import { z } from "zod";

/** Where a value of a payload came from. Every source but `inferred` counts as given. */
export const sourceSchema = z.enum(["words", "args", "contract", "actor", "instructions", "response", "inferred"]);

export type ValueSource = z.infer<typeof sourceSchema>;

export const sourcesSchema = z.object({
  /** The path of each value, such as `items[0].qty`, with its source. */
  values: z.array(z.tuple([z.string(), sourceSchema])),
  /** Numbers that the person typed and the payload lacks, though it has an empty field that could hold them. */
  unused: z.array(z.number()),
});

export type Sources = z.infer<typeof sourcesSchema>;

export function inferredPaths({ values }: Sources): string[] {
  return values.flatMap(([path, source]) => (source === "inferred" ? [path] : []));
}
