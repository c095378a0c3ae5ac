import { z } from "zod";
import { actorInToken, actorToken } from "./actor.js";
import { isAtOrBelow, subjectSchema } from "./subjects.js";

/** The first token of every subject on which a gateway keeps its own records. */
const OWN_PREFIX = "command-gateway";

/** The consumer by which `stum-ai-gateway` takes its commands. */
export const PYTHON_DURABLE = "ai-gateway-human";

/** For streams, consumers and namespaces: the server uses these names for folders. */
export const nameSchema = z.string().regex(/^[\w-]{1,100}$/, "must be 1 to 100 letters, digits, _ or -");

export const streamNameSchema = nameSchema.default("AI_STREAM");

/** The options that a gateway and its clients have to agree on. */
export const addressFields = {
  /** Where commands are published. */
  humanCommandSubject: subjectSchema.default("ai.human.commands"),
  /** Where a reply goes if its command names no other place. */
  defaultReplySubject: subjectSchema.default("ai.human.replies"),
  /** Goes in front of the gateway's subjects, streams and consumers, to keep it apart from another in the account. Services' subjects stay as they are. */
  namespace: nameSchema.optional(),
};

/** Where replies to anonymous HTTP requests go. */
export const HTTP_INBOX = `_INBOX.${OWN_PREFIX}`;

/** Where commands arrive and where replies go. */
export class Addresses {
  readonly #commands: string;
  readonly #replies: string;
  readonly #control: string;

  constructor(options: { humanCommandSubject: string; defaultReplySubject: string; namespace?: string }) {
    const prefix = options.namespace ? `${options.namespace}.` : "";
    this.#commands = prefix + options.humanCommandSubject;
    this.#replies = prefix + options.defaultReplySubject;
    // Beside the command subject and not below it, where any token may be an actor's name.
    this.#control = `${this.#commands}-control`;
    if (this.isReserved(this.#replies)) {
      throw new TypeError(`defaultReplySubject must lie outside humanCommandSubject and ${OWN_PREFIX}.>`);
    }
  }

  commands(actor?: string): string {
    return actor === undefined ? this.#commands : `${this.#commands}.${actorToken(actor)}`;
  }

  replies(actor?: string): string {
    return actor === undefined ? this.#replies : `${this.#replies}.${actorToken(actor)}`;
  }

  /** Where a client approves, cancels or asks. */
  control(verb: string, actor?: string): string {
    return actor === undefined ? `${this.#control}.${verb}` : `${this.#control}.${verb}.${actorToken(actor)}`;
  }

  controlOf(subject: string): { verb: string; actor: string | undefined } {
    const [verb = "", ...rest] = subject.slice(this.#control.length + 1).split(".");
    return { verb, actor: rest.length > 0 ? actorInToken(rest.join(".")) : undefined };
  }

  actorOf(commandSubject: string): string | undefined {
    return commandSubject === this.#commands
      ? undefined
      : actorInToken(commandSubject.slice(this.#commands.length + 1));
  }

  /** Whether publishing there would feed this gateway a command, or write to any gateway's records. */
  isReserved(subject: string): boolean {
    return [this.#commands, this.#control, OWN_PREFIX].some((own) => isAtOrBelow(own, subject));
  }
}

export function namespaced(namespace: string | undefined, name: string): string {
  return namespace ? `${namespace}_${name}` : name;
}

export type RecordKind = "journal" | "dead" | "policy" | "wake";

/** Where a replica tells the others that a run has been cancelled. */
export function cancellationSubject(commandStream: string): string {
  return `${OWN_PREFIX}.${commandStream}.cancelled`;
}

/** Where a plain NATS request is taken as a command. No stream captures it, which would answer first. */
export function endpointSubject(commandStream: string): string {
  return `${OWN_PREFIX}.${commandStream}.send`;
}

/** A stream, and what all of its subjects start with. */
export interface StreamAddress {
  name: string;
  prefix: string;
}

/** The stream behind the KV bucket `<commandStream>_COMMANDS`. */
export function sharedBucket(commandStream: string): StreamAddress {
  return { name: `KV_${commandStream}_COMMANDS`, prefix: `$KV.${commandStream}_COMMANDS` };
}

/** Where a team's services keep their responses. A stream each, since reading can be allowed only stream by stream. */
export function resultsStream(team: string): StreamAddress {
  return { name: `RESULTS_${team}`, prefix: `${OWN_PREFIX}.RESULTS_${team}.results` };
}

/** The stream in which a gateway keeps one kind of record, named after the stream that holds its commands. */
export function recordStream(commandStream: string, kind: RecordKind): StreamAddress {
  return { name: `${commandStream}_${kind.toUpperCase()}`, prefix: `${OWN_PREFIX}.${commandStream}.${kind}` };
}
