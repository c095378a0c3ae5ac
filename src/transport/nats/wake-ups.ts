import { AckPolicy, nanos } from "nats";
import type { Stored, WakeUps } from "../ports.js";
import { ApiCode, rethrowAsRetryable, unless } from "./errors.js";
import { KeyedStream } from "./keyed-stream.js";

export const WAKE_CONSUMER = "wake-ups";

/** A work queue: a wake-up is gone once it is acknowledged, so a new consumer can simply take all that is there. */
export class NatsWakeUps extends KeyedStream implements WakeUps {
  /** Creates the consumer if it is missing. With `adopt`, one that exists gets this replica's ack wait. */
  async ensure(ackWaitSeconds: number, adopt: boolean): Promise<void> {
    const { consumers } = this.link.jsm;
    const ack_wait = nanos(ackWaitSeconds * 1000);
    const found = await unless(ApiCode.consumerNotFound, consumers.info(this.stream, WAKE_CONSUMER));
    // Every waiting approval is an unacknowledged message, so there must be no cap on those.
    const config = { durable_name: WAKE_CONSUMER, ack_policy: AckPolicy.Explicit, ack_wait, max_ack_pending: -1 };
    if (!found) await consumers.add(this.stream, config);
    else if (adopt && found.config.ack_wait !== ack_wait)
      await consumers.update(this.stream, WAKE_CONSUMER, { ack_wait });
  }

  put(key: string, body: Uint8Array): Promise<void> {
    return this.store(key, body, "store a wake-up");
  }

  async *list(pattern: string, after: number): AsyncGenerator<Stored<Uint8Array>> {
    for await (const { sequence, value } of this.matching(pattern, after)) yield { sequence, value: value.body };
  }

  async remove(key: string): Promise<void> {
    const found = await this.last(key);
    const { streams } = this.link.jsm;
    if (found)
      await streams.deleteMessage(this.stream, found.sequence, false).catch(rethrowAsRetryable("remove a wake-up"));
  }
}
