import type { Addresses } from "../protocol/addresses.js";
import { correlationIdFault } from "../protocol/command.js";
import { type Failure, Refusal } from "../protocol/failure.js";
import type { Message } from "../protocol/message.js";
import { isAtOrBelow, subjectFault } from "../protocol/subjects.js";
import { toBytes, toText } from "../protocol/text.js";
import { type Admission, isGatewayReply } from "../run/admission.js";
import type { Outbox } from "../run/outbox.js";
import { withTimeLimit } from "../time/wait.js";
import type { Bus } from "../transport/ports.js";

const CHECK_MS = 5000;

export interface EndpointPorts {
  addresses: Addresses;
  admission: Admission;
  bus: Bus;
  outbox: Outbox;
}

/**
 * Stores a plain NATS request as an anonymous command. Its reply goes straight to the request's inbox, from whichever
 * replica finishes the run, so nothing here has to stay alive.
 */
export async function takeRequest(ports: EndpointPorts, request: Message): Promise<void> {
  const { inbox } = request;
  if (isGatewayReply(request)) return;
  // They would be orders to the stream.
  const headers = Object.fromEntries(Object.entries(request.headers).filter(([name]) => !name.startsWith("nats-")));
  const correlationId = headers["x-correlation-id"] || crypto.randomUUID();
  const failure = await store(ports, request, { ...headers, "x-correlation-id": correlationId });
  // Anywhere else, even a refusal would be a message that the sender had us publish with our credentials.
  if (!failure || !inbox || subjectFault(inbox) || !isAtOrBelow("_INBOX", inbox)) return;
  const id = correlationIdFault(correlationId) ? crypto.randomUUID() : correlationId;
  const json = JSON.stringify({ ...failure, correlation_id: id });
  const status = { "x-status": "failed" };
  ports.outbox.mention({ type: "reply", subject: inbox, correlationId: id, headers: status, json, plain: true });
}

async function store(
  { addresses, admission, bus }: EndpointPorts,
  { inbox, body }: Message,
  headers: Message["headers"],
): Promise<Failure | undefined> {
  try {
    const fault = await withTimeLimit(CHECK_MS, undefined, (signal) =>
      admission.subjectFault(inbox, undefined, signal),
    );
    if (fault) return { error: "invalid_reply_subject", message: `The request's inbox ${fault}.` };
    if (inbox) headers["x-reply-inbox"] = inbox;
    await bus.store({ subject: addresses.commands(), headers, body: asEnvelope(body) });
    return undefined;
  } catch (error) {
    if (error instanceof Refusal) return error.failure;
    const message =
      "The command may not have been stored. Send it again with this x-correlation-id: it runs only once.";
    return { error: "outcome_unknown", message };
  }
}

/** Someone at a terminal may type the command with no JSON around it. */
function asEnvelope(body: Uint8Array): Uint8Array {
  const text = toText(body)?.trim();
  return text && !/^[{[]/.test(text) ? toBytes(JSON.stringify({ cmd: text })) : body;
}
