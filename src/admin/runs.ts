import { timelineOf } from "../core/timeline.js";
import { readRun, runKey } from "../journal/run-store.js";
import type { Timeline } from "../protocol/timeline.js";
import { parseOrThrow } from "../protocol/validation.js";
import { type AdminConnection, type AdminOptions, adminOptionsSchema, connectAdmin } from "./connection.js";

/** An operator's view of every actor's runs. No gateway has to be running. */
export class RunJournal {
  readonly #admin: AdminConnection;

  /** @throws if the options are wrong or no server answers. */
  static async connect(options: AdminOptions = {}): Promise<RunJournal> {
    return new RunJournal(await connectAdmin(parseOrThrow(adminOptionsSchema, options, "journal options")));
  }

  private constructor(opened: AdminConnection) {
    this.#admin = opened;
  }

  /** `undefined` if the run has no plan or outcome yet, has aged out, or never was. */
  async trace(correlationId: string): Promise<Timeline | undefined> {
    const entries = await readRun(this.#admin.journal, runKey(correlationId));
    return entries.length > 0 ? timelineOf(correlationId, entries) : undefined;
  }

  close(): Promise<void> {
    return this.#admin.connection.close();
  }
}
