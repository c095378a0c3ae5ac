import { actorInToken, actorToken } from "../../protocol/actor.js";
import type { HistoryEntry, PolicyHistory } from "../ports.js";
import { KeyedStream } from "./keyed-stream.js";

/** The author is the subject's last token, which server permissions can restrict, and the time is the server's. */
export class NatsPolicyHistory extends KeyedStream implements PolicyHistory {
  get subjects(): string {
    return `${this.prefix}.*`;
  }

  add(author: string, entry: Uint8Array): Promise<void> {
    return this.store(actorToken(author), entry, "publish the policy");
  }

  async read(after: number): Promise<HistoryEntry[]> {
    const entries: HistoryEntry[] = [];
    for await (const { sequence, storedAt, key, value } of this.matching("*", after)) {
      entries.push({ sequence, storedAt, author: actorInToken(key), value: value.body });
    }
    return entries;
  }
}
