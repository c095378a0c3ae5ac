import { digest } from "../protocol/digest.js";
import type { Message } from "../protocol/message.js";
import { toBytes } from "../protocol/text.js";
import type { Journal } from "../transport/ports.js";

/**
 * A voucher says that a gateway authenticated the actor of one exact command before it stored it. It is in the journal,
 * which only gateways may write. The header only says that there is one to look for, and proves nothing.
 */
export const VOUCHER_HEADER = "x-vouched";

/** A stored format. Its key says all, so only the version is in it. */
const ENTRY = toBytes('{"v":1}');

function keyOf({ subject, headers, body }: Message): string {
  const named = ["x-correlation-id", "x-final-to", "x-reply-on", "x-reply-inbox"].map((name) => headers[name] ?? "");
  return `voucher.${digest(JSON.stringify([subject, ...named]), body)}`;
}

export async function vouchFor(journal: Journal, message: Message): Promise<void> {
  // A conflict is the voucher of an earlier send of the same command.
  await journal.append(keyOf(message), ENTRY, 0);
}

export async function isVouchedFor(journal: Journal, message: Message): Promise<boolean> {
  return VOUCHER_HEADER in message.headers && (await journal.latest(keyOf(message))) !== undefined;
}
