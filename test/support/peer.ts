import { gunzipSync } from "node:zlib";
import { connect, headers as createHeaders, type Msg } from "nats";
import { expect, onTestFinished } from "vitest";

export function read(msg: Msg) {
  const headers = Object.fromEntries([...(msg.headers ?? [])].map(([name, values]) => [name, values[0]]));
  const text = Buffer.from(headers["content-encoding"] === "gzip" ? gunzipSync(msg.data) : msg.data).toString();
  const { subject, reply: inbox, data: bytes } = msg;
  return {
    subject,
    inbox,
    headers,
    bytes,
    text,
    get body() {
      return JSON.parse(text);
    },
  };
}

export type Heard = ReturnType<typeof read>;

function encode(body: unknown) {
  return typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body);
}

function toHeaders(values: Record<string, string | undefined>) {
  const headers = createHeaders();
  for (const [name, value] of Object.entries(values)) if (value !== undefined) headers.set(name, value);
  return headers;
}

/** A chat UI or a service. It knows the wire format and imports nothing of ours. */
export async function connectPeer(servers: string, options = {}) {
  const nc = await connect({ servers, maxReconnectAttempts: -1, reconnectTimeWait: 20, ...options });
  onTestFinished(() => nc.close());
  const jsm = await nc.jetstreamManager({ checkAPI: false });

  const publish = (subject: string, body: unknown, headers = {}) =>
    nc.publish(subject, encode(body), { headers: toHeaders(headers) });

  async function listen(subject: string, onMessage = (_: Heard) => {}) {
    const heard: Heard[] = [];
    nc.subscribe(subject, {
      callback: (_, msg) => {
        const message = read(msg);
        heard.push(message);
        onMessage(message);
      },
    });
    await nc.flush();
    return heard;
  }

  const respond = (subject: string, request: Heard, body: unknown, headers = {}) =>
    publish(subject, body, { "x-correlation-id": request.headers["x-correlation-id"], ...headers });

  const command = (body: unknown, headers = {}, subject = "ai.human.commands") =>
    nc.jetstream().publish(subject, encode(body), { headers: toHeaders(headers) });

  /** Answers on `<name>.resp` what comes on `<name>.req`, unless the answer is `undefined`. */
  const serve = (name: string, answer: (request: Heard) => unknown) =>
    listen(`${name}.req`, async (request) => {
      const body = await answer(request);
      if (body !== undefined && !nc.isClosed()) respond(`${name}.resp`, request, body);
    });

  /** Sends a command, and resolves with the next reply that carries its correlation id. */
  async function ask(
    body: unknown,
    { id = crypto.randomUUID(), headers = {}, subject = "ai.human.commands", replyOn = "ai.human.replies" } = {},
  ) {
    const replies = nc.subscribe(replyOn);
    await command(body, { "x-correlation-id": id, ...headers }, subject);
    for await (const msg of replies) if (msg.headers?.get("x-correlation-id") === id) return read(msg);
    throw new Error("The connection closed before the reply came.");
  }

  /** Waits until every command has been acknowledged. */
  const settled = (stream = "AI_STREAM", durable = "command-gateway") =>
    expect.poll(() => jsm.consumers.info(stream, durable)).toMatchObject({ num_pending: 0, num_ack_pending: 0 });

  return { nc, jsm, publish, listen, respond, command, serve, ask, settled };
}
