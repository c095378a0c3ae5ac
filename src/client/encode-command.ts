import { correlationIdFault } from "../protocol/command.js";
import { toJsonText } from "../protocol/json-text.js";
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
  const json = toJsonText(command, refuseLoss) ?? "";
  const compress = json.length > GZIP_ABOVE_CHARS;
  return encodeMessage({ type: "command", subject, correlationId, headers, json }, CLIENT_SENDER, compress);
}

/** JSON has no plain form for these, and a limit price must not turn into none. */
function refuseLoss(key: string, given: unknown): void {
  const isNumeric = typeof given === "number" || given instanceof Date;
  const isCollection = (given instanceof Map || given instanceof Set) && !("toJSON" in given);
  if (isNumeric ? !Number.isFinite(Number(given)) : isCollection) {
    throw new TypeError(`args: ${key} is ${given}, which JSON cannot hold`);
  }
}
