import { type JsonObject, jsonObjectSchema } from "../protocol/json.js";
import { toJsonText } from "../protocol/json-text.js";
import { encodeMessage, type Message } from "../protocol/message.js";
import { decodeResponse } from "../protocol/response.js";
import { messageOf } from "../protocol/text.js";
import type { CommandMapping } from "../registry/mapping.js";
import { MemoryBroker } from "../transport/memory/broker.js";
import { MemoryConnection } from "../transport/memory/connection.js";
import type { Connection, Transport } from "../transport/ports.js";

export interface ReceivedRequest {
  payload: JsonObject;
  headers: Record<string, string>;
}

/** A bus and a journal in memory. Give the same one to a gateway and a client as their `transport`. */
export class MemoryTransport implements Transport {
  readonly kind = "memory";
  readonly #broker = new MemoryBroker();

  /** @internal */
  async connect(): Promise<Connection> {
    return new MemoryConnection(this.#broker);
  }

  /**
   * Plays the service behind a mapping, and returns the list to which its requests are added. What `respond` returns
   * is the response; `undefined` is silence, and an error becomes `{"ok": false}`.
   */
  serve(mapping: CommandMapping, respond: (payload: JsonObject) => unknown): readonly ReceivedRequest[] {
    const requests: ReceivedRequest[] = [];
    const answer = async (request: Message): Promise<void> => {
      const payload = jsonObjectSchema.parse(decodeResponse(request).value);
      requests.push({ payload, headers: request.headers });
      const response = await Promise.resolve(payload)
        .then(respond)
        .catch((error) => ({ ok: false, error: messageOf(error) }));
      const subject = mapping.requestReply ? request.inbox : mapping.responseSubject;
      if (response === undefined || subject === undefined) return;
      const { "x-correlation-id": correlationId = "", "x-step": step = "" } = request.headers;
      const draft = { subject, correlationId, headers: { "x-step": step }, json: toJsonText(response) ?? "" };
      this.#broker.publish(encodeMessage({ type: "response", ...draft }, "memory-service", false));
    };
    this.#broker.subscribe(mapping.requestSubject, (request) => void answer(request));
    return requests;
  }
}
