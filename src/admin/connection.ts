import { z } from "zod";
import { actorSchema } from "../protocol/actor.js";
import { addressFields, namespaced, streamNameSchema } from "../protocol/addresses.js";
import { connect } from "../transport/connect.js";
import { transportFields } from "../transport/options.js";
import type { Connection, Records } from "../transport/ports.js";

/** How an operator's program finds a gateway's records. */
export const adminOptionsSchema = z.strictObject({
  ...transportFields,
  namespace: addressFields.namespace,
  /** The gateway's `stream` option, of which the name counts. */
  stream: z.object({ name: streamNameSchema }).prefault({}),
  /** Who the operator is. */
  actor: actorSchema.optional(),
});

export type AdminOptions = z.input<typeof adminOptionsSchema>;

export interface AdminConnection extends Records {
  connection: Connection;
}

export async function connectAdmin(settings: z.output<typeof adminOptionsSchema>): Promise<AdminConnection> {
  const connection = await connect(settings, settings);
  return { connection, ...connection.records(namespaced(settings.namespace, settings.stream.name)) };
}
