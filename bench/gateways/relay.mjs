// What one would write in an afternoon: a pull consumer, gzip and a map. It has no journal, validation or timeouts.
import { gzipSync } from "node:zlib";
import { connect, headers } from "nats";
import { modelTaking } from "../../interop/model.mjs";
import { reportUsage } from "./usage.mjs";

const { servers, mappings, modelMs } = JSON.parse(process.argv[2]);
const byCommand = new Map(mappings.map((mapping) => [mapping.command, mapping]));
const model = modelTaking(modelMs);
const pending = new Map();
const nc = await connect({ servers, noAsyncTraces: true });

function send(subject, id, value) {
  const set = headers();
  set.set("x-correlation-id", id);
  set.set("content-encoding", "gzip");
  nc.publish(subject, gzipSync(JSON.stringify(value)), { headers: set });
}

async function onCommand(msg) {
  const id = msg.headers.get("x-correlation-id");
  const { cmd, args } = msg.json();
  const prompt = `Request subject: ${byCommand.get(cmd).requestSubject}\n<args>${JSON.stringify(args)}</args>`;
  const { subject, payload } = JSON.parse(await model(prompt));
  pending.set(id, { msg, cmd });
  send(subject, id, payload);
}

function onResponse(_, response) {
  const id = response.headers.get("x-correlation-id");
  const { msg, cmd } = pending.get(id) ?? {};
  if (!pending.delete(id)) return;
  send("ai.human.replies", id, { correlation_id: id, command: cmd, data: response.json() });
  msg.ack();
}

for (const { responseSubject } of mappings) nc.subscribe(responseSubject, { callback: onResponse });
const jsm = await nc.jetstreamManager();
const config = {
  durable_name: "relay",
  filter_subject: "ai.human.commands",
  ack_policy: "explicit",
  max_ack_pending: -1,
};
await jsm.consumers.add("AI_STREAM", config);
await (await nc.jetstream().consumers.get("AI_STREAM", "relay")).consume({ max_messages: 256, callback: onCommand });
await reportUsage();
await nc.close();
