import type { Timeline } from "../protocol/timeline.js";
import { parseOrThrow } from "../protocol/validation.js";
import { readRun, runKey } from "../run/run-log.js";
import { timelineOf } from "../run/timeline.js";
import { type Access, type AdminOptions, access, accessSchema } from "./access.js";

/** An operator's view of every actor's runs. No gateway has to be running. */
export class RunJournal {
  readonly #access: Access;

  /** @throws if the options are wrong or no server answers. */
  static async connect(options: AdminOptions = {}): Promise<RunJournal> {
    return new RunJournal(await access(parseOrThrow(accessSchema, options, "journal options")));
  }

  private constructor(opened: Access) {
    this.#access = opened;
  }

  /** `undefined` if the run has no plan or outcome yet, has aged out, or never was. */
  async trace(correlationId: string): Promise<Timeline | undefined> {
    const entries = await readRun(this.#access.journal, runKey(correlationId));
    return entries.length > 0 ? timelineOf(correlationId, entries) : undefined;
  }

  close(): Promise<void> {
    return this.#access.connection.close();
  }
}
