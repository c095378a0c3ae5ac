import type { JetStreamManager } from "nats";
import { PYTHON_DURABLE } from "../../protocol/addresses.js";
import { covers } from "../../protocol/subjects.js";
import { ApiCode, unless } from "./errors.js";

/**
 * The sequence up to which the Python gateway has dealt with a subject's commands, if it has consumed them.
 * @throws Error if it is still at work, or has left commands of which no one can say whether they ran.
 */
export async function pythonPosition(
  jsm: JetStreamManager,
  stream: string,
  subject: string,
): Promise<number | undefined> {
  const info = await unless(ApiCode.consumerNotFound, jsm.consumers.info(stream, PYTHON_DURABLE));
  if (!info || !covers(info.config.filter_subject || ">", subject)) return undefined;
  const { push_bound, num_waiting, num_ack_pending, ack_floor, delivered } = info;
  const what = `The Python gateway's consumer ${PYTHON_DURABLE} on ${stream}`;
  if (push_bound || num_waiting > 0) {
    throw new Error(`${what} is still active, so each command would run twice. Stop every Python replica first.`);
  }
  if (num_ack_pending > 0) {
    throw new Error(
      `${what} has unacknowledged commands, which may or may not have run: ${num_ack_pending} after sequence ` +
        `${ack_floor.stream_seq}, up to ${delivered.stream_seq}. Let the Python gateway finish them, and stop it again.`,
    );
  }
  return Math.max(delivered.stream_seq, ack_floor.stream_seq);
}
