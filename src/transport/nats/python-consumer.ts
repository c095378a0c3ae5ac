import { DeliverPolicy, type JetStreamManager } from "nats";
import { PYTHON_DURABLE } from "../../protocol/addresses.js";
import { covers } from "../../protocol/subjects.js";
import { ApiCode, unless } from "./errors.js";

/** How far the Python gateway has come. */
export interface PythonProgress {
  /** It would go on after this sequence. */
  sequence: number;
  /** If not, that is only where its consumer was made to begin. */
  hasHandledAny: boolean;
  /** It never saw a command that was stored before this time. */
  since: number;
}

/**
 * `undefined` if the Python gateway has no consumer for the subject's commands.
 * @throws Error if it is still at work, or has left commands of which no one can say whether they ran.
 */
export async function pythonProgressOf(
  jsm: JetStreamManager,
  stream: string,
  subject: string,
): Promise<PythonProgress | undefined> {
  const asking = unless(ApiCode.consumerNotFound, jsm.consumers.info(stream, PYTHON_DURABLE));
  const info = await unless(ApiCode.streamNotFound, asking);
  if (!info || !covers(info.config.filter_subject || ">", subject)) return undefined;
  const { push_bound, num_waiting, num_ack_pending, ack_floor, delivered, config, created } = info;
  const what = `The Python gateway's consumer ${PYTHON_DURABLE} on ${stream}`;
  if (push_bound || num_waiting > 0) {
    throw new Error(`${what} is still active, so each command would run twice. Stop every Python replica first.`);
  }
  if (num_ack_pending > 0) {
    throw new Error(
      `${what} has unacknowledged commands, which may or may not have run: ${num_ack_pending} after sequence ` +
        `${ack_floor.stream_seq}, up to ${delivered.stream_seq}. The Python gateway would run them again. To go on ` +
        `without them, look each up and then remove it: nats stream rmm ${stream} SEQUENCE`,
    );
  }
  return {
    sequence: Math.max(delivered.stream_seq, ack_floor.stream_seq),
    hasHandledAny: delivered.consumer_seq > 0,
    since: config.deliver_policy === DeliverPolicy.New ? Date.parse(created) : 0,
  };
}
