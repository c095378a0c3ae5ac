import { coveredBy } from "../protocol/subjects.js";
import { type CheckResult, type Deployment, orElse, some, warning } from "./finding.js";

/** What works today and would hurt in production. `hasPolicy` counts a published one too. */
export function checkRisks({ inspector, settings, topology, streams }: Deployment, hasPolicy: boolean): CheckResult[] {
  const { replySubjects, registry } = settings;
  const replicas = streams.find(({ name }) => name === topology.stream.name)?.replicas ?? topology.stream.replicas;
  const isOpen = replySubjects ? coveredBy(replySubjects, "any.subject") : !hasPolicy;
  const uncontracted = registry.list().flatMap(({ command, requestSchema }) => (requestSchema ? [] : command));
  return orElse(
    [
      replicas < 3 &&
        warning(
          "The streams have one replica or two, so losing a server loses commands and journal or stops them.",
          `${inspector.server.isClustered ? "Set" : "Run a cluster of three, and set"} stream.replicas: 3.`,
        ),
      isOpen &&
        warning(
          "Reply subjects are unrestricted: a command can have the gateway publish anywhere.",
          'Set reply_subjects, such as ["_INBOX.>"].',
        ),
      !hasPolicy && warning("There is no policy, so anyone may run every command.", "Set policy, or publish one."),
      !inspector.server.asksForLogin &&
        warning(
          "The server asks for no login, so anyone can speak as any actor.",
          "Give the server users and permissions.",
        ),
      uncontracted.length > 0 &&
        warning(`Any payload that the model writes is sent for: ${some(uncontracted)}.`, "Give each a request_schema."),
    ],
    "None was found.",
  );
}
