import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { readText } from "../document/read-text.js";
import { parseJson } from "../protocol/json.js";
import { parseOrThrow } from "../protocol/validation.js";

const text = z.string().optional();
const path = text.transform((given) => given?.replace(/^~(?=[/\\])/, homedir));

/** As the `nats` CLI saves it. An empty value is an unset one. */
const contextSchema = z.object({
  url: text,
  user: text,
  password: text,
  token: text,
  creds: path,
  nkey: path,
  cert: path,
  key: path,
  ca: path,
  tls_first: z.boolean().optional(),
  jetstream_domain: text,
  jetstream_api_prefix: text,
  nsc: z.literal("", "is not supported. Give the context a creds file").optional(),
  socks_proxy: z.literal("", "is not supported").optional(),
});

function folder(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "nats");
}

/** The one that `nats context select` chose. */
export function selectedContext(): string | undefined {
  const file = join(folder(), "context.txt");
  return (existsSync(file) && readText(file, "selected context").trim()) || undefined;
}

/** A context's settings, under the names of our flags. `name` may also be the path of its file. */
export function contextFlags(name: string): Record<string, string | undefined> {
  const file = name.endsWith(".json") && existsSync(name) ? name : join(folder(), "context", `${name}.json`);
  if (!existsSync(file)) throw new TypeError(`There is no NATS context "${name}". \`nats context ls\` lists them.`);
  const context = parseOrThrow(contextSchema, parseJson(readText(file, "context")), `NATS context "${name}"`);
  const { url, user, password, token, creds, nkey, cert, key, ca } = context;
  return {
    ...{ server: url, user, password, token, creds, nkey, tlscert: cert, tlskey: key, tlsca: ca },
    tlsfirst: context.tls_first ? "true" : undefined,
    jsDomain: context.jetstream_domain,
    jsApiPrefix: context.jetstream_api_prefix,
  };
}
