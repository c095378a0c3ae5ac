import { execFileSync } from "node:child_process";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { restartUnderLoad } from "../../bench/restart.js";
import { install, NEWEST_NATBUS, PYTHON } from "../../interop/environment.js";
import { modelTaking } from "../../interop/model.mjs";
import { Program } from "../../interop/program.js";
import { emptyStage, startGateway } from "../support/stage.js";

const service = { requestSubject: "shop.orders.place.req", responseSubject: "shop.orders.place.resp" };
const mappings = [
  { command: "place order", ...service },
  { command: "look around", ...service, llmIterative: true },
  { command: "sell", ...service, requestSchema: { required: ["qty"] }, examplePayload: { qty: 1 } },
  { command: "notify", requestSubject: "shop.notes.add.req" },
];
const answer = (fields) => ({
  answer: JSON.stringify({ action: "send_request", subject: service.requestSubject, payload: {}, ...fields }),
});
const order = (args, more = {}) => ({ body: { cmd: "place order", args, ...more } });

/** All that the Python gateway sends, ours sends too. */
const ALIKE = {
  plain: order({ qty: 5, note: "é 日本" }),
  gzipped: { ...order({ qty: 1 }), compress: true },
  "other case": order(null, { cmd: "  Place Order " }),
  "more words": order({}, { cmd: "place order, please" }),
  "own reply subject": order({}, { reply_subject: "chat.private" }),
  "failing service": order({ respond: { ok: false, error: "closed" } }),
  "text response": order({ respond: "not JSON" }),
  "no response awaited": order(answer({ await_response: false, payload: { respond: "never" } })),
  "fenced plan": order({ answer: `\`\`\`json\n${answer({ await_response: true }).answer}\n\`\`\`` }),
  iterative: order({}, { cmd: "look around" }),
  unknown: order({}, { cmd: "Dance" }),
  "missing value": order({ answer: '{"action": "ask_user", "missing": ["qty"]}' }, { cmd: "sell" }),
};

/** For each, the Python gateway's reply and count of requests, and then ours. */
const UNLIKE = {
  "not JSON": [{ body: "hello" }, ["silence", 0], ["invalid_command", 0]],
  "silent service": [order({ respond: "never" }), ["silence", 1], ["timeout", 1]],
  "other subject": [
    order(answer({ subject: "shop.money.move.req", await_response: true })),
    ["data", 1],
    ["invalid_llm_output", 0],
  ],
  "no response subject": [
    order({ respond: "never" }, { cmd: "notify" }),
    ["no_response_subject_configured", 1],
    ["no_response_subject_configured", 0],
  ],
  "no plan": [order({ answer: "Sorry." }), ["invalid_llm_output", 0], ["invalid_llm_output", 0]],
  "other action": [order({ answer: '{"action": "dance"}' }), ["invalid_llm_output", 0], ["unsupported_action", 0]],
};

beforeAll(install, 300_000);

async function python(file, argument, env = {}) {
  const program = await Program.start([PYTHON, `interop/${file}`, argument], env);
  onTestFinished(() => program.kill());
  return program;
}

const startPython = (servers) => python("gateway.py", JSON.stringify({ servers, mappings, modelMs: 0 }));
const startOurs = (servers) => startGateway(servers, { mappings, llmCall: modelTaking(0), pendingTimeoutSeconds: 2 });

/** A server with the Python service, which creates the stream, and the Python chat. */
async function peers(env = {}) {
  const { server, peer } = await emptyStage();
  const [shop, chat] = [await python("service.py", server.address, env), await python("chat.py", server.address, env)];
  const about = (program, id) => program.said.filter(({ headers }) => headers["x-correlation-id"] === id);
  const [requests, replies] = [(id) => about(shop, id), (id) => about(chat, id)];
  /** `isTaken` is awaited before the service may answer. */
  async function send(id, command, isTaken = async () => {}) {
    chat.tell({ id, ...command });
    await isTaken();
    shop.tell({ id });
  }
  async function ask(id, command, isTaken) {
    const before = replies(id).length;
    await send(id, command, isTaken);
    await expect.poll(() => replies(id), { message: id }).toHaveLength(before + 1);
  }
  let taken = 0;
  /** The Python gateway drops a response that comes before it has acknowledged the command. */
  async function takenByPython() {
    const ack_floor = { consumer_seq: ++taken };
    await expect.poll(() => peer.jsm.consumers.info("AI_STREAM", "ai-gateway-human")).toMatchObject({ ack_floor });
  }
  return { servers: server.address, peer, requests, replies, send, ask, takenByPython };
}

async function play(start, env = {}) {
  const { servers, peer, requests, replies, send, ask, takenByPython } = await peers(env);
  const isTaken = start === startPython ? takenByPython : undefined;
  await start(servers);
  for (const [id, [command]] of Object.entries(UNLIKE)) await send(id, command, isTaken);
  for (const [id, command] of Object.entries(ALIKE)) await ask(id, command, isTaken);
  await ask("same id", order({}), isTaken);
  // Until it has acknowledged the response, the Python gateway drops a command with that id.
  if (start === startPython) await peer.settled("AI_STREAM", "ai-gateway-resp-shop-orders-place-resp");
  else await expect.poll(() => replies("silent service")).toHaveLength(1);
  await ask("same id", order({}), isTaken);
  return { requests, replies };
}

/** Without the values that differ from one message to the next, and the sender's name. */
function comparable({ subject, headers, text }) {
  const named = Object.entries(headers).map(([name, value]) => [
    name,
    /^x-(trace-id|sent-at|sender)$/.test(name) ? "some" : value,
  ]);
  return { subject, headers: Object.fromEntries(named), body: JSON.parse(text.replace(/\d{17,}/g, '"$&"')) };
}

it.each([
  ["the same natbus", {}],
  ["the newest natbus", { PYTHONPATH: NEWEST_NATBUS }],
])("gives a chat and a service on %s what the Python gateway gives, but for the listed differences", async (_, env) => {
  const [theirs, ours] = [await play(startPython), await play(startOurs, env)];
  for (const id of Object.keys(ALIKE)) {
    for (const side of ["requests", "replies"]) {
      expect({ id, [side]: ours[side](id).map(comparable) }).toMatchObject({
        id,
        [side]: theirs[side](id).map(comparable),
      });
    }
  }
  expect(ours.replies("plain")[0].text).toContain("18446744073709551616");
  const outcome = ({ requests, replies }, id) => {
    const [reply] = replies(id).map(({ text }) => JSON.parse(text));
    return [reply ? (reply.error ?? "data") : "silence", requests(id).length];
  };
  for (const [id, [, ...expected]] of Object.entries(UNLIKE)) {
    expect([id, outcome(theirs, id), outcome(ours, id)]).toEqual([id, ...expected]);
  }
  expect([theirs, ours].map(({ requests }) => requests("same id").length)).toEqual([2, 1]);
});

it("takes over from the Python gateway, with no command run again and none skipped", async () => {
  const { servers, peer, requests, replies, send, ask, takenByPython } = await peers();
  const theirs = await startPython(servers);
  await ask("old", order({}), takenByPython);
  await expect(startOurs(servers)).rejects.toThrow("still active");
  await theirs.stop();
  const consumer = () => peer.jsm.consumers.info("AI_STREAM", "ai-gateway-human");
  await expect.poll(async () => (await consumer()).push_bound).toBeFalsy();
  await send("waiting", order({}));
  await expect.poll(consumer).toMatchObject({ num_pending: 1 });
  await startOurs(servers);
  await ask("new", order({}));
  await expect.poll(() => replies("waiting")).toHaveLength(1);
  await peer.settled();
  expect(["old", "waiting", "new"].map((id) => requests(id).length)).toEqual([1, 1, 1]);
});

it("loses no reply with two replicas and a restart under load, where the Python gateway does", async () => {
  const [ours, theirs] = await Promise.all(["ours", "python"].map((kind) => restartUnderLoad(kind, 2, "stop")));
  expect(ours).toEqual({ sent: 1000, lost: 0, wrong: 0, repeated: 0 });
  expect(theirs.lost).toBeGreaterThan(0);
});

it("has Python programs that pass their linter", () => {
  expect(execFileSync(PYTHON, ["-m", "ruff", "check", "--no-cache", "interop"]).toString()).toContain(
    "All checks passed",
  );
});
