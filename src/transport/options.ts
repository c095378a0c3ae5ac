import { z } from "zod";
import { natsOptionsSchema } from "./nats/options.js";
import type { Transport } from "./ports.js";

/** The options by which a gateway or a client says what to connect to. */
export const transportFields = {
  /** The servers, credentials and TLS settings. */
  nats: natsOptionsSchema.prefault({}),
  /** A `MemoryTransport` from `/testing`, to use in place of NATS. */
  transport: z
    .custom<Transport>((value) => value instanceof Object && "connect" in value, "must be a MemoryTransport")
    .optional(),
};
