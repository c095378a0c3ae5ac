import type { NatsConnection } from "nats";
import type { Message } from "../../protocol/message.js";
import { VERSION } from "../../protocol/version.js";
import { fromNats } from "./convert-message.js";

/** Registers with NATS's service discovery, with one endpoint that replicas share. Resolves with a way to leave. */
export async function advertise(
  nc: NatsConnection,
  subject: string,
  listener: (request: Message) => void,
): Promise<() => void> {
  const service = await nc.services.add({
    name: "command-gateway",
    version: VERSION,
    description: "Turns a person's command into a checked service request, and replies with the response.",
  });
  // It fails if the server's permissions refuse a subscription, which the bus has logged.
  service.stopped.catch(() => {});
  service.addEndpoint("send", {
    subject,
    handler: (error, msg) => void (error ?? listener(fromNats(msg, msg.reply || undefined))),
  });
  return () => void service.stop().catch(() => {});
}
