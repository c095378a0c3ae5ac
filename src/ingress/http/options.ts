import { z } from "zod";
import { actorSchema } from "../../protocol/actor.js";
import { secondsSchema } from "../../registry/mapping.js";

/** Returns the actor who sent the request. With none, or after a throw, the answer is 401. */
export type AuthenticateRequest = (request: Request) => string | null | undefined | Promise<string | null | undefined>;

const jwtSchema = z.strictObject({
  issuer: z.string().min(1),
  audience: z.string().min(1),
  /** The URL of the issuer's key set, or the path of a file with a key set or a public key in PEM. */
  keys: z.string().min(1),
  /** The claim that holds the actor's name. */
  claim: z.string().min(1).default("sub"),
});

export const credentialsSchema = z
  .strictObject({
    /** Each actor's bearer token. */
    tokens: z.record(actorSchema, z.string().regex(/^[!-~]+$/, "must be printable ASCII")).optional(),
    jwt: jwtSchema.optional(),
  })
  .refine(({ tokens, jwt }) => tokens ?? jwt, "needs tokens or jwt")
  .refine(({ tokens = {} }) => new Set(Object.values(tokens)).size === Object.keys(tokens).length, {
    path: ["tokens"],
    message: "two actors have the same token",
  });

export type Credentials = z.output<typeof credentialsSchema>;

const originSchema = z
  .url({ protocol: /^https?$/, error: "must be an origin such as https://app.example.com" })
  .transform((url) => new URL(url).origin);

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|\[?::1\]?)$/i.test(host);
}

export const httpSchema = z
  .strictObject({
    /** The port to listen on. Without it, the API is served only by `gateway.fetch`. */
    port: z.int().min(1).max(65_535).optional(),
    /** The address to listen on. */
    host: z.string().min(1).default("127.0.0.1"),
    /** Serves commands, chat and MCP beside the probes. */
    api: z.boolean().optional(),
    /** Names the actor of an API request: `{ tokens }`, `{ jwt }` or, in code, a function. Without it everyone is anonymous. */
    authenticate: z
      .union([credentialsSchema, z.custom<AuthenticateRequest>((value) => typeof value === "function")])
      .optional(),
    /** Other sites whose pages may call the API. */
    origins: z.array(originSchema).optional(),
    /** How long a request waits for its reply before it gets the run's address. Unset: 30. */
    waitSeconds: secondsSchema.optional(),
  })
  .refine(({ port, api }) => port !== undefined || api, { path: ["port"], message: "is required" })
  .refine(({ api, authenticate, host }) => !api || authenticate || isLoopback(host), {
    path: ["authenticate"],
    message: "is required, unless host is a loopback address. Otherwise anyone on the network could send commands",
  });

export type HttpSettings = z.output<typeof httpSchema>;
