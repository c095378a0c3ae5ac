import { homedir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import type { z } from "zod";
import { checkDocument, documentError } from "../document/check.js";
import { foldKey } from "../document/key-spelling.js";
import { readText, requireExisting } from "../document/read-text.js";
import { type Path, parseYaml, type Source } from "../document/yaml.js";
import { CommandGateway } from "../gateway/gateway.js";
import type { GatewayOptions } from "../gateway/options.js";
import type { HttpSettings } from "../ingress/http/options.js";
import { Addresses } from "../protocol/addresses.js";
import { CommandRegistry } from "../registry/registry.js";
import { checkMapping } from "../registry/reserved-subjects.js";
import type { NatsSettings } from "../transport/nats/options.js";
import { type DeclaredMapping, mappingError, readCommands, registerAll, withLocation } from "./commands.js";
import { importDefault, syntaxFault } from "./import-module.js";
import { modelOf, withoutModel } from "./model.js";
import { readOpenApi } from "./openapi.js";
import { fileSchema, type LlmSettings, moduleSchema } from "./schema.js";

type Settings = z.output<typeof moduleSchema>;

export interface Configuration {
  options: GatewayOptions & { nats: NatsSettings };
  llm: LlmSettings | undefined;
  cap: Settings["cap"];
  dev: Settings["dev"];
  /** About the text of the file and of the command files that it names. */
  warnings: string[];
  /** Whether the file says where the server is. */
  namesServer: boolean;
}

/** An empty value for these keys is an error. Dropping the key would turn a protection off. */
const GUARDS = new Set(["policy", "replysubjects", "authenticate"]);

/**
 * Reads a YAML, JSON or `.mjs` file and all that it names. Its paths count from its own folder.
 * @throws TypeError with the file and line at fault, for all that can be known without a server.
 */
export async function loadConfiguration(file: string): Promise<Configuration> {
  const isModule = /\.[cm]?[jt]s$/i.test(file);
  const what = `configuration ${file}`;
  const source: Source = isModule
    ? { what, value: await importDefault(file, "configuration") }
    : parseYaml(readText(file, "configuration"), what, process.env);
  const dropsNull = ([key, inner]: Path): boolean => !GUARDS.has(foldKey(String(key === "http" ? inner : key)));
  const settings: Settings = checkDocument(source, isModule ? moduleSchema : fileSchema, dropsNull);
  const locate = (given: string): string => {
    const path = given.replaceAll("\\", "/").replace(/^~(?=\/)/, homedir);
    return isAbsolute(path) ? path : join(dirname(file), path);
  };

  const { llm, commands: _, openapi = [], cap, dev, nats, policy, ...rest } = settings;
  const declarations = settings.commands.flatMap((entry, index): DeclaredMapping[] =>
    typeof entry === "string" ? readCommands(locate(entry)) : [{ mapping: entry, source, path: ["commands", index] }],
  );
  const imported = await readOpenApi(openapi, source, locate, declarations);
  declarations.push(...imported.declarations);
  const sources = new Set([source, ...declarations.map((declared) => declared.source)]);
  const warnings = [...[...sources].flatMap((one) => one.warnings ?? []), ...imported.warnings];
  const options = {
    ...rest,
    http: rest.http && withKeysFile(rest.http, locate),
    nats: withFiles(nats, locate),
    registry: registryOf(settings, source, declarations),
    llmCall: rest.llmCall ?? modelOf(llm),
    policy: typeof policy === "string" ? locate(policy) : policy,
  };
  // It connects to nothing yet, and checks what is left: the policy's file, and options that contradict each other.
  new CommandGateway(options);
  for (const command of Object.keys(cap?.topics ?? {})) {
    const mapping = options.registry.get(command);
    const message = "has to be one of the commands, with a request_subject";
    if (!mapping || mapping.http) throw documentError(source, { path: ["cap", "topics", command], message });
  }
  const services = dev.services && locate(dev.services);
  return { options, llm, cap, warnings, dev: { ...dev, services }, namesServer: namesServer(source.value) };
}

/** Not part of loading, because a flag can replace these files and `run` needs no services. */
export function requireFiles({ options: { nats }, dev }: Configuration): void {
  requireExisting([nats.credsFile, nats.tls?.caFile, nats.tls?.certFile, nats.tls?.keyFile, dev.services]);
  const fault = dev.services && syntaxFault(dev.services);
  if (fault) throw new TypeError(`Invalid services ${fault}`);
}

function registryOf(settings: Settings, source: Source, declarations: DeclaredMapping[]): CommandRegistry {
  const { llm, llmCall, routeFreeText, sharedRegistry, registry = new CommandRegistry() } = settings;
  const refuse = (key: string, message: string): TypeError => documentError(source, { path: [key], message });
  const hasModel = Boolean(llm ?? llmCall);
  if (llm && llmCall) throw refuse("llm", "cannot stand beside llmCall");
  if (routeFreeText && !hasModel) throw refuse("routeFreeText", "needs a model. Set llm.");

  registerAll(hasModel ? declarations : declarations.map(withoutModel), registry);
  if (sharedRegistry) return checked(declarations, settings, registry);
  if (registry.list().length === 0) throw refuse("commands", "has no mapping, so every command would be unknown");
  for (const declared of declarations) {
    const unknown = declared.mapping.uses?.find((name) => !registry.get(name));
    if (unknown !== undefined) throw mappingError(declared, `uses "${unknown}", which is not a command`);
  }
  return checked(declarations, settings, registry);
}

function checked(declarations: DeclaredMapping[], settings: Settings, registry: CommandRegistry): CommandRegistry {
  const addresses = new Addresses(settings);
  for (const declared of declarations) withLocation(declared, () => checkMapping(declared.mapping, addresses));
  return registry;
}

function withFiles(nats: NatsSettings, locate: (path: string) => string): NatsSettings {
  const files = Object.entries(nats.tls ?? {}).map(([key, path]) => [
    key,
    path && typeof path === "string" ? locate(path) : path,
  ]);
  return { ...nats, credsFile: nats.credsFile && locate(nats.credsFile), tls: nats.tls && Object.fromEntries(files) };
}

function withKeysFile(http: HttpSettings, locate: (path: string) => string): HttpSettings {
  const { authenticate } = http;
  if (typeof authenticate !== "object" || !authenticate.jwt || /^https?:/.test(authenticate.jwt.keys)) return http;
  return {
    ...http,
    authenticate: { ...authenticate, jwt: { ...authenticate.jwt, keys: locate(authenticate.jwt.keys) } },
  };
}

function namesServer(document: unknown): boolean {
  const member = (value: unknown, name: string): unknown =>
    Object.entries(value ?? {}).find(([key]) => foldKey(key) === name)?.[1];
  return Boolean(member(member(document, "nats"), "servers"));
}
