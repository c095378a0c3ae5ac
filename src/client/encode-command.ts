import { correlationIdFault } from "../protocol/command.js";
import { encodeMessage, type Headers, type Message } from "../protocol/message.js";

export const CLIENT_SENDER = "gateway-client";
const GZIP_ABOVE_CHARS = 1024;

/** @throws TypeError if the command would not arrive as it was given. */
export function encodeCommand(
  subject: string,
  correlationId: string,
  headers: Headers,
  command: { cmd: string; args?: object },
): Message {
  const fault = correlationIdFault(correlationId);
  if (fault) throw new TypeError(`correlationId ${fault}`);
  const json = JSON.stringify(command, refuseLoss);
  const compress = json.length > GZIP_ABOVE_CHARS;
  return encodeMessage({ type: "command", subject, correlationId, headers, json }, CLIENT_SENDER, compress);
}

/** `JSON.stringify` would write these as `null` or `{}`, and a limit price would turn into none. */
function refuseLoss(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const given = this[key];
  const isNumeric = typeof given === "number" || given instanceof Date;
  if (isNumeric ? !Number.isFinite(Number(given)) : value instanceof Map || value instanceof Set) {
    throw new TypeError(`args: ${key} is ${given}, which JSON cannot hold`);
  }
  return value;
}
