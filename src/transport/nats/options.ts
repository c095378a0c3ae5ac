import { z } from "zod";

const server = z.string().trim().min(1);

export const natsOptionsSchema = z.strictObject({
  /** `host:port` or a `nats://` or `tls://` URL; several as a list or with commas between. */
  servers: z.union([server, z.array(server).min(1)]).default("127.0.0.1:4222"),
  user: z.string().optional(),
  password: z.string().optional(),
  /** The `nats` client's name for `password`. */
  pass: z.string().optional(),
  token: z.string().optional(),
  /** The path of a `.creds` file. */
  credsFile: z.string().optional(),
  /** An NKey seed, which starts with `SU`. */
  nkeySeed: z.string().optional(),
  /** Insists on TLS. `{}` trusts the system's authorities. */
  tls: z
    .strictObject({ caFile: z.string().optional(), certFile: z.string().optional(), keyFile: z.string().optional() })
    .optional(),
});

export type NatsSettings = z.output<typeof natsOptionsSchema>;
