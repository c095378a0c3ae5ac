import { z } from "zod";
import { parseJsonBytes } from "../protocol/json.js";
import { toBytes } from "../protocol/text.js";
import { parseOrThrow } from "../protocol/validation.js";
import { documentSchema } from "./document.js";
import { Policy } from "./policy.js";

/** A stored format. Without a document, it puts each replica's configured policy back in force. */
const publicationSchema = z.object({
  v: z.literal(1),
  action: z.enum(["publish", "rollback"]),
  document: documentSchema.nullable(),
});

export interface Publication {
  action: "publish" | "rollback";
  policy: Policy | undefined;
}

export function encodePublication({ action, policy }: Publication): Uint8Array {
  return toBytes(JSON.stringify({ v: 1, action, document: policy?.document ?? null }));
}

/** @throws TypeError if it is broken. */
export function decodePublication(bytes: Uint8Array): Publication {
  const { action, document } = parseOrThrow(publicationSchema, parseJsonBytes(bytes), "published policy");
  return { action, policy: document ? new Policy(document) : undefined };
}
