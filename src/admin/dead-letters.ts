import { type DeadLetterRecord, deadLetterSchema } from "../journal/dead-letter.js";
import { decodeEnvelope } from "../protocol/command.js";
import { derivedUuid } from "../protocol/digest.js";
import { parseJsonBytes } from "../protocol/json.js";
import { withoutSecrets } from "../protocol/secrets.js";
import { tokenFault } from "../protocol/subjects.js";
import { parseOrThrow } from "../protocol/validation.js";
import type { Connection, DeadLetterStore } from "../transport/ports.js";
import { type AdminConnection, type AdminOptions, adminOptionsSchema, connectAdmin } from "./connection.js";

/** A command that kept crashing its handler, as it was published. */
export interface DeadLetter extends Omit<DeadLetterRecord, "v"> {
  id: string;
  /** What the person typed, if the body can be read. */
  cmd?: string;
  body: Uint8Array;
}

/** An operator's view of a gateway's dead letters. No gateway has to be running. */
export class DeadLetterQueue {
  readonly #connection: Connection;
  readonly #store: DeadLetterStore;

  /** @throws if the options are wrong or no server answers. */
  static async connect(options: AdminOptions = {}): Promise<DeadLetterQueue> {
    return new DeadLetterQueue(await connectAdmin(parseOrThrow(adminOptionsSchema, options, "dead letter options")));
  }

  private constructor({ connection, letters }: AdminConnection) {
    this.#connection = connection;
    this.#store = letters;
  }

  /** Oldest first. Headers that hold credentials are left out, though a retry sends them. */
  async list(): Promise<DeadLetter[]> {
    const letters: DeadLetter[] = [];
    for (const id of await this.#store.ids()) {
      const letter = await this.#find(id);
      if (letter) letters.push({ ...letter, headers: withoutSecrets(letter.headers) });
    }
    return letters;
  }

  /**
   * Publishes the command again and removes the letter. The old run keeps its outcome, so this is a new one, whose
   * correlation id is returned. That id follows from the letter's, so two operators who retry at once cause one run.
   * @throws if the command's request may have left, unless `force` is set.
   */
  async retry(id: string, { force = false }: { force?: boolean } = {}): Promise<string> {
    const { subject, headers, body, may_have_run } = await this.#require(id);
    if (may_have_run && !force) {
      throw new Error(`The request of dead letter ${id} may have run. Check with the service, then retry with force.`);
    }
    const correlationId = derivedUuid("retry", id);
    // With its old Nats-Msg-Id the stream would drop it as a duplicate.
    const kept = Object.entries(headers).filter(([name]) => !name.startsWith("nats-"));
    await this.#connection.bus.store({
      subject,
      body,
      headers: { ...Object.fromEntries(kept), "x-correlation-id": correlationId },
    });
    await this.#store.remove(id);
    return correlationId;
  }

  async drop(id: string): Promise<void> {
    await this.#require(id);
    await this.#store.remove(id);
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  async #require(id: string): Promise<DeadLetter> {
    // A wildcard would match every letter.
    const letter = tokenFault(id) ? undefined : await this.#find(id);
    if (!letter) throw new Error(`There is no dead letter ${JSON.stringify(id)}.`);
    return letter;
  }

  async #find(id: string): Promise<DeadLetter | undefined> {
    const stored = await this.#store.get(id);
    if (!stored) return undefined;
    const { v: _, ...letter } = parseOrThrow(deadLetterSchema, parseJsonBytes(stored.record), `dead letter ${id}`);
    const envelope = decodeEnvelope(stored.body);
    return { id, ...letter, cmd: "command" in envelope ? envelope.command.cmd : undefined, body: stored.body };
  }
}
