import { z } from "zod";
import { subjectSchema, tokenSchema } from "../../protocol/subjects.js";

const server = z.string().trim().min(1);

export const natsOptionsSchema = z.strictObject({
  /** `host:port` or a `nats://` or `tls://` URL, which may hold credentials. Give several as a list, or with commas between. */
  servers: z.union([server, z.array(server).min(1)]).default("127.0.0.1:4222"),
  /** The user's name. */
  user: z.string().optional(),
  /** The user's password. */
  password: z.string().optional(),
  /** The `nats` client's name for `password`. */
  pass: z.string().optional(),
  /** A token, for a server that takes one. */
  token: z.string().optional(),
  /** The path of a `.creds` file. It is read on every connect, so it can be rotated. */
  credsFile: z.string().optional(),
  /** An NKey seed, which starts with `SU`. */
  nkeySeed: z.string().optional(),
  /** Insists on TLS. It may have `caFile`, `certFile`, `keyFile` and `handshakeFirst`. `{}` trusts the system's authorities. */
  tls: z
    .strictObject({
      caFile: z.string().optional(),
      certFile: z.string().optional(),
      keyFile: z.string().optional(),
      /** For a server with `handshake_first`. */
      handshakeFirst: z.boolean().optional(),
    })
    .optional(),
  /** The JetStream domain that holds the streams, if it is not the server's own. */
  domain: tokenSchema.optional(),
  /** The subject prefix under which another account's JetStream API is imported. It wins over `domain`. */
  apiPrefix: subjectSchema.optional(),
});

export type NatsSettings = z.output<typeof natsOptionsSchema>;
