import { z } from "zod";

/** What is kept beside a dead command's body. This is a stored format. */
export const deadLetterSchema = z.object({
  v: z.literal(1),
  correlation_id: z.string(),
  subject: z.string(),
  headers: z.record(z.string(), z.string()),
  reason: z.string(),
  /** Sending a request was journaled, or it is unknown whether it was. */
  may_have_run: z.boolean(),
  dead_at: z.iso.datetime(),
});

export type DeadLetterRecord = z.infer<typeof deadLetterSchema>;
