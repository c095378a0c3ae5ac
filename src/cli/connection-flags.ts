import { type Command, Option } from "commander";
import type { AdminOptions } from "../admin/connection.js";
import { type ClientOptions, GatewayClient } from "../client/client.js";
import type { Configuration } from "../config/configuration.js";
import { readText, requireExisting } from "../document/read-text.js";
import { type NatsSettings, natsOptionsSchema } from "../transport/nats/options.js";
import { CONFIGURATION } from "./dev/starter.js";
import { contextFlags, selectedContext } from "./nats-context.js";
import { printWarnings, warn } from "./output.js";
import { using } from "./verb.js";

/** With the names and variables of the `nats` CLI, where that has them. */
const FLAGS = [
  ["-s, --server <urls>", "NATS servers, 127.0.0.1:4222 by default", "NATS_URL"],
  ["--context <name>", "a context of the nats CLI: the selected one, if no server is named", "NATS_CONTEXT"],
  ["--user <name>", "a user's name, or a token if there is no password", "NATS_USER"],
  ["--password <password>", "the user's password", "NATS_PASSWORD"],
  ["--token <token>", "a token", "NATS_TOKEN"],
  ["--creds <file>", "a credentials file", "NATS_CREDS"],
  ["--nkey <file>", "an NKey seed file", "NATS_NKEY"],
  ["--tlscert <file>", "a TLS certificate", "NATS_CERT"],
  ["--tlskey <file>", "its private key", "NATS_KEY"],
  ["--tlsca <file>", "the authority to trust", "NATS_CA"],
  ["--tlsfirst", "start TLS before the server's greeting", "NATS_TLSFIRST"],
  ["--js-domain <name>", "the JetStream domain that holds the streams", "NATS_JS_DOMAIN"],
  ["--js-api-prefix <prefix>", "where another account's JetStream API is imported", "NATS_JS_API_PREFIX"],
  ["--actor <name>", "whom you speak as", "COMMAND_GATEWAY_ACTOR"],
  ["--auth-token <token>", "for a gateway that authenticates", "COMMAND_GATEWAY_AUTH_TOKEN"],
  ["--namespace <name>", "the gateway's namespace", "COMMAND_GATEWAY_NAMESPACE"],
  ["--stream <name>", "the gateway's stream", "COMMAND_GATEWAY_STREAM"],
  ["--config <file>", "take the connection, subjects and names from a configuration", "COMMAND_GATEWAY_CONFIG"],
] as const;

type Flags = Record<string, string | undefined>;

export function addConnectionFlags(program: Command): void {
  for (const [flags, description, variable] of FLAGS) program.addOption(new Option(flags, description).env(variable));
}

/** An empty variable counts as unset. */
function flagsOf(command: Command): Flags {
  return Object.fromEntries(Object.entries(command.optsWithGlobals()).filter(([, value]) => value !== ""));
}

/** The flags, laid over the context that they name. With `usesSelected`, the selected one stands in if they name no server. */
function withContext(flags: Flags, usesSelected: boolean): Flags {
  const name = flags.context ?? (usesSelected && !flags.server ? selectedContext() : undefined);
  if (name === undefined) return flags;
  const context = Object.entries(contextFlags(name)).filter(([, value]) => value);
  if (announced !== name) warn(`Using the NATS context "${name}".`);
  announced = name;
  return { ...Object.fromEntries(context), ...flags };
}

let announced: string | undefined;

function natsOf(flags: Flags, base: NatsSettings = natsOptionsSchema.parse({})): NatsSettings {
  const { server, user, password, token, creds, nkey, tlscert, tlskey, tlsca } = flags;
  const given = (fields: Flags): Flags => Object.fromEntries(Object.entries(fields).filter(([, value]) => value));
  const tls = {
    ...given({ certFile: tlscert, keyFile: tlskey, caFile: tlsca }),
    ...(flags.tlsfirst && { handshakeFirst: true }),
  };
  requireExisting([creds, tlscert, tlskey, tlsca]);
  const hasPassword = Boolean(password ?? base.password ?? base.pass);
  return {
    ...base,
    ...given({ servers: server, password, credsFile: creds, nkeySeed: nkey && seedIn(nkey) }),
    ...given({ domain: flags.jsDomain, apiPrefix: flags.jsApiPrefix }),
    ...given(hasPassword ? { user, token } : { token: token ?? user }),
    ...(Object.keys(tls).length > 0 && { tls: { ...base.tls, ...tls } }),
  };
}

function seedIn(file: string): string {
  const seed = /\bS[A-Z2-7]{57}\b/.exec(readText(file, "NKey file"))?.[0];
  if (!seed) throw new TypeError(`${file} holds no NKey seed.`);
  return seed;
}

export function configurationFile(command: Command, given: string | undefined): string {
  return given ?? flagsOf(command).config ?? CONFIGURATION;
}

/** A configuration file, with the flags and their variables laid over it. */
export async function configurationOf(command: Command, file: string): Promise<Configuration> {
  const { loadConfiguration } = await import("../config/configuration.js");
  const loaded = await loadConfiguration(file);
  // `dev` would create streams on a server that no one had named, and the other two need none.
  const flags = withContext(
    flagsOf(command),
    !loaded.namesServer && !["dev", "check", "test"].includes(command.name()),
  );
  printWarnings(loaded.warnings);
  const { nats, namespace, stream } = loaded.options;
  const options = {
    ...loaded.options,
    nats: natsOf(flags, nats),
    namespace: flags.namespace ?? namespace,
    stream: { ...stream, name: flags.stream ?? stream?.name },
  };
  return { ...loaded, options, namesServer: loaded.namesServer || flags.server !== undefined };
}

/** Where the gateway is, and who is asking. */
export async function targetOf(command: Command): Promise<{ client: ClientOptions; admin: AdminOptions }> {
  const flags = flagsOf(command);
  const { options } = flags.config ? await configurationOf(command, flags.config) : {};
  const { humanCommandSubject, defaultReplySubject, namespace = flags.namespace } = options ?? {};
  const common = { nats: options?.nats ?? natsOf(withContext(flags, true)), namespace, actor: flags.actor };
  return {
    client: { ...common, humanCommandSubject, defaultReplySubject, authToken: flags.authToken },
    admin: { ...common, stream: { name: options?.stream?.name ?? flags.stream } },
  };
}

/** An operator is the actor, or else the NATS user. */
export async function operatorOf(command: Command): Promise<AdminOptions> {
  const { admin } = await targetOf(command);
  const user = admin.nats?.user;
  return { ...admin, actor: admin.actor ?? (user && asActor(user)) };
}

export function asActor(name: string): string {
  return name.replace(/[^\w-]/g, "_");
}

export async function withClient<Result>(
  command: Command,
  work: (client: GatewayClient) => Promise<Result>,
): Promise<Result> {
  return using(GatewayClient.connect((await targetOf(command)).client), work);
}

export function requireActor(command: Command): void {
  const { actor, authToken } = flagsOf(command);
  if (!actor && !authToken) throw new Error("No one anonymous can see or answer approvals. Give --actor.");
}
