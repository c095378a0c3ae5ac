import type { StreamInfo } from "nats";
import { covers } from "../../protocol/subjects.js";

/** Which stream captures a subject, at a cost that does not grow with the number of mappings. */
export class SubjectIndex {
  readonly #exact = new Map<string, StreamInfo>();
  readonly #patterns: [string, StreamInfo][] = [];

  constructor(streams: StreamInfo[]) {
    for (const stream of streams) {
      for (const subject of stream.config.subjects ?? []) {
        if (/[*>]/.test(subject)) this.#patterns.push([subject, stream]);
        else this.#exact.set(subject, stream);
      }
    }
  }

  of(subject: string): StreamInfo | undefined {
    return this.#exact.get(subject) ?? this.#patterns.find(([pattern]) => covers(pattern, subject))?.[1];
  }
}
