import type { GatewayClient } from "../client/client.js";
import { runKeyIn } from "../journal/run-store.js";
import { cell } from "./output.js";

const MIN_PREFIX_CHARS = 4;

/** The approval that an id stands for: its own, its run's, or the start of either. @throws unless there is exactly one. */
export async function approvalIdFor(client: GatewayClient, id: string): Promise<string> {
  if (runKeyIn(id)) return id;
  const waiting = await client.approvals();
  const exact = waiting.filter(({ correlation_id }) => correlation_id === id);
  // A run that is named `order-1` and has been settled must not stand for `order-17`, so only random ids have prefixes.
  const isPrefix = id.length >= MIN_PREFIX_CHARS && /^[\da-f-]+$/.test(id);
  const started = waiting.filter(({ approval_id, correlation_id }) =>
    [approval_id, ...(/^[\da-f-]{36}$/.test(correlation_id) ? [correlation_id] : [])].some(
      (one) => isPrefix && one.startsWith(id),
    ),
  );
  const [found, ...others] = exact.length > 0 ? exact : started;
  if (others.length > 0) throw new Error(`${others.length + 1} approvals start with ${cell(id)}. Give more of the id.`);
  if (found) return found.approval_id;
  throw new Error(`There is no such approval for you to answer. "approvals" lists their ids, and their runs' too.`);
}

/** For a verb that has found no run. */
export function refuseApprovalId(id: string): void {
  if (runKeyIn(id))
    throw new Error(`That is an approval's id. Give the correlation id, which "approvals" shows beside it.`);
}
