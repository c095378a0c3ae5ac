import { z } from "zod";
import { answerSchema } from "../core/events.js";
import { parseJsonBytes } from "../protocol/json.js";
import { toBytes } from "../protocol/text.js";

const common = { v: z.literal(1), approval_id: z.string() };

/** A stored format. A timer also says who may answer, so that a list need not read the runs of others. */
const wakeUpSchema = z.discriminatedUnion("kind", [
  z.object({
    ...common,
    kind: z.literal("timer"),
    expires_at: z.number(),
    actor: z.string().optional(),
    approvers: z.array(z.string()).optional(),
  }),
  z.object({ ...common, kind: z.literal("answer"), answer: answerSchema }),
]);

export type WakeUp = z.infer<typeof wakeUpSchema>;

export function encodeWakeUp(wakeUp: WakeUp): Uint8Array {
  return toBytes(JSON.stringify(wakeUp));
}

/** `later_version` is for another replica to read. `undefined` is not ours at all. */
export function decodeWakeUp(bytes: Uint8Array): WakeUp | "later_version" | undefined {
  const value = parseJsonBytes(bytes);
  return (
    wakeUpSchema.safeParse(value).data ??
    (z.object({ v: z.number().gt(1) }).safeParse(value).success ? "later_version" : undefined)
  );
}
