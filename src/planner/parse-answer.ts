import type { z } from "zod";
import type { JsonObject } from "../protocol/json.js";
import { describeViolations } from "../registry/contract.js";
import { zodViolations } from "../registry/zod-contract.js";
import { InvalidAnswer } from "./invalid-answer.js";
import { conform } from "./reading/coerce.js";

/** Reads an answer as one of our own forms, with the same lossless repairs that a payload gets. */
export async function parseAnswer<Shape>(schema: z.ZodType<Shape>, answer: JsonObject): Promise<Shape | InvalidAnswer> {
  const direct = schema.safeParse(answer);
  if (direct.success) return direct.data;
  const result = await conform(answer, async (value) =>
    zodViolations(schema.safeParse(value).error?.issues ?? [], value),
  );
  return "value" in result ? schema.parse(result.value) : new InvalidAnswer(describeViolations(result.violations));
}
