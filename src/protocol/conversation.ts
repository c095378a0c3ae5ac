import { z } from "zod";
import { jsonObjectSchema } from "./json.js";

/** An earlier turn, as the planner gets it. */
export const turnSchema = z.object({
  text: z.string(),
  args: jsonObjectSchema.optional(),
  /** When it was sent, in milliseconds since 1970. */
  at: z.number(),
  /** The reply's JSON text, shortened. Absent while the turn is still running. */
  reply: z.string().optional(),
  /** The fields that the reply asked for. */
  missing: z.array(z.string()).optional(),
  /** The turn belongs to the open command. */
  open: z.boolean().optional(),
});

export type Turn = z.infer<typeof turnSchema>;

/** What a turn knows of its conversation. */
export const turnContextSchema = z.object({
  /** Absent if the turn answers a confirmation that was asked outside any conversation. */
  conversation_id: z.string().optional(),
  at: z.number(),
  /** Oldest first. */
  earlier: z.array(turnSchema),
  /** The command that waits for an answer or a confirmation, and otherwise the one that ran last. */
  last_command: z.string().optional(),
});

export type TurnContext = z.infer<typeof turnContextSchema>;

/** The `detail` of a `confirmation_required` reply. */
export const confirmationSchema = z.object({
  confirmation_id: z.string(),
  command: z.string(),
  /** Exactly what a yes will send. */
  payload: jsonObjectSchema,
  /** The paths of the values that the person did not give, such as `items[0].qty`. */
  inferred: z.array(z.string()),
  /** Numbers that the person typed and the payload lacks. */
  unused: z.array(z.number()),
  /** ISO 8601. */
  expires_at: z.string(),
});

export type Confirmation = z.infer<typeof confirmationSchema>;

/** The confirmation that a reply asks for, if it asks for one. */
export function confirmationOf(reply: object): Confirmation | undefined {
  const asks = "error" in reply && reply.error === "confirmation_required" && "detail" in reply;
  return asks ? confirmationSchema.safeParse(reply.detail).data : undefined;
}
