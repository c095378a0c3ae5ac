import type { LlmSettings } from "../config/schema.js";
import { type GatewayOptions, type GatewaySettings, gatewayOptionsSchema } from "../gateway/options.js";
import { topologyOf } from "../gateway/topology.js";
import { commandWarnings, policyWarnings } from "../gateway/warnings.js";
import { PolicyInForce } from "../policy/in-force.js";
import type { Policy } from "../policy/policy.js";
import { Addresses } from "../protocol/addresses.js";
import { messageOf } from "../protocol/text.js";
import { parseOrThrow } from "../protocol/validation.js";
import { SharedMappings } from "../registry/shared-mappings.js";
import { Inspector } from "../transport/nats/inspector.js";
import { checkBacklog, checkConsumers, checkDeadLetters, checkReplicas, checkServices } from "./consumers.js";
import { checkDomains, checkLimits, checkTeamStreams } from "./deployment.js";
import { type CheckResult, type Deployment, error, type Finding, ok, orElse, skipped, warning } from "./finding.js";
import { checkModel } from "./model.js";
import { checkPermissions } from "./permissions.js";
import { checkRisks } from "./risks.js";
import { checkCapture, checkStreams } from "./streams.js";

const CHECKS: Record<string, (deployment: Deployment) => CheckResult[] | Promise<CheckResult[]>> = {
  domains: checkDomains,
  limits: checkLimits,
  streams: checkStreams,
  "teams' streams": checkTeamStreams,
  subjects: checkCapture,
  consumers: checkConsumers,
  gateways: checkReplicas,
  backlog: checkBacklog,
  "dead letters": checkDeadLetters,
  "shared registry": loadShared,
  services: checkServices,
  commands: async ({ settings }) =>
    (await commandWarnings(settings)).map((message) => warning(message, "Correct the mapping.")),
  policy: checkPolicy,
  risks: async (deployment) => checkRisks(deployment, Boolean(await policyOf(deployment))),
};

/** Examines a live deployment against its options. It stores and changes nothing. */
export async function examine(options: GatewayOptions, llm: LlmSettings | undefined): Promise<Finding[]> {
  const settings = parseOrThrow(gatewayOptionsSchema, options, "gateway options");
  const [broker, model] = await Promise.all([examineBroker(settings), checkModel(llm)]);
  return [...broker, ...under("model", model)];
}

async function examineBroker(settings: GatewaySettings): Promise<Finding[]> {
  const inspector = await Inspector.connect(settings.nats).catch(messageOf);
  if (typeof inspector === "string") {
    return under("connection", [error(inspector, "Check nats.servers and the login, or --server and --creds.")]);
  }
  try {
    const addresses = new Addresses(settings);
    const known = { inspector, settings, addresses, topology: topologyOf(settings, addresses) };
    const findings = [
      ...under("connection", [versionOf(inspector)]),
      ...under("permissions", await checkPermissions(known)),
    ];
    const streams = await inspector.streams().catch(messageOf);
    if (typeof streams === "string") {
      const remedy =
        "Start nats-server with -js, enable it for this account, and allow this user $JS.API.STREAM.LIST. On a leaf node, check nats.domain.";
      return [...findings, ...under("JetStream", [error(`It does not answer: ${streams}.`, remedy)])];
    }
    findings.push(...under("JetStream", [ok("It is enabled.")]));
    const deployment = { ...known, streams, subscriptions: await inspector.subscriptions() };
    for (const [name, check] of Object.entries(CHECKS)) {
      const failed = (cause: unknown): CheckResult[] => [
        skipped(`${messageOf(cause)}.`, "Mend the findings above, and run this as the gateway's user."),
      ];
      findings.push(...under(name, await Promise.resolve(deployment).then(check).catch(failed)));
    }
    return findings;
  } finally {
    await inspector.close();
  }
}

function under(check: string, results: CheckResult[]): Finding[] {
  return results.map((results) => ({ check, ...results }));
}

function versionOf({ server: { version } }: Inspector): CheckResult {
  const isOld = version.localeCompare("2.9", "en", { numeric: true }) < 0;
  return isOld
    ? error(`The server is ${version}.`, "Upgrade it to 2.9 or later.")
    : ok(`Connected to NATS ${version}.`);
}

/** Loads the shared mappings into the registry, so that their services are checked too. */
async function loadShared({ inspector, settings, topology }: Deployment): Promise<CheckResult[]> {
  if (!settings.sharedRegistry) return [];
  const mappings = new SharedMappings(settings.registry, settings.sharedRegistry);
  const { changes } = await inspector.connection.records(topology.stream.name).shared.readUpdate();
  for (const { key, value } of changes) mappings.apply(key, value);
  const refused = [...mappings.refused].map(([key, cause]) =>
    warning(`${key} is skipped. ${cause}`, "Its team has to mend or withdraw it."),
  );
  return refused.length > 0 ? refused : [ok(`Shared mappings: ${settings.registry.sharedKeys().length}.`)];
}

async function checkPolicy(deployment: Deployment): Promise<CheckResult[]> {
  const policy = await policyOf(deployment);
  // With no configuration there are no commands to check a published policy against.
  if (!policy || deployment.settings.registry.list().length === 0) return [];
  const warnings = policyWarnings(policy, deployment.settings).map((message) =>
    warning(message, "Correct the policy."),
  );
  return orElse(warnings, "Its rules fit the commands and their contracts.");
}

async function policyOf({ inspector: { connection }, settings, topology }: Deployment): Promise<Policy | undefined> {
  const { policies } = connection.records(topology.stream.name);
  const inForce = new PolicyInForce(connection.bus, policies, settings.policy, settings.logger);
  return inForce.get(AbortSignal.timeout(5000)).catch(() => settings.policy);
}
