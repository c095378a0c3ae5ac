import { setTimeout as sleep } from "node:timers/promises";

/** A model whose payload is the command's arguments, or whose whole output is their `answer`. */
export function modelTaking(ms) {
  return async (prompt) => {
    if (ms > 0) await sleep(ms);
    if (prompt.includes("<response>")) return '{"action": "final_reply", "result": {"done": true}}';
    const payload = JSON.parse(/<args>(.*)<\/args>/.exec(prompt)[1]);
    const subject = /Request subject: (.*)/.exec(prompt)[1];
    return payload.answer ?? JSON.stringify({ action: "send_request", subject, payload, await_response: true });
  };
}
