import type { Confirmation } from "../protocol/conversation.js";
import { digest } from "../protocol/digest.js";
import { canonicalJson, type Json } from "../protocol/json.js";
import { leavesOf } from "../protocol/json-path.js";
import { inferredPaths } from "../protocol/sources.js";
import { isoTime, visible } from "../protocol/text.js";
import { failed, type RunEvent } from "./events.js";
import type { Run, Step } from "./run.js";

const VALID_MS = 5 * 60_000;

/** Ends the run with a question. A yes is a run of its own, which reads the request from this one's journal. */
export function askForConfirmation({ start }: Run, { number, request, plan }: Step, now: number): RunEvent {
  const { command, subject, payload } = request;
  const { sources = { values: [], unused: [] } } = plan ?? {};
  const binding = digest(canonicalJson([start?.message_id ?? "", number, subject, payload]));
  const detail: Confirmation = {
    confirmation_id: `${digest(start?.correlation_id ?? "")}-${binding}`,
    command,
    payload,
    inferred: inferredPaths(sources),
    unused: sources.unused,
    expires_at: isoTime(now + VALID_MS),
  };
  return failed({ error: "confirmation_required", message: questionFor(detail), detail });
}

/** Every value is shown whole. */
function questionFor({ command, payload, inferred, unused }: Confirmation): string {
  const values = leavesOf(payload).map(({ path, value }) => {
    const name = path.map((key) => (typeof key === "number" ? `[${key}]` : `.${shown(key)}`)).join("");
    return `${name.slice(1)} ${shown(value)}`;
  });
  const title = visible(command).replace(/^./u, (letter) => letter.toUpperCase());
  return [
    values.length > 0 ? `${title} with ${listed(values, "and")}?` : `${title}?`,
    ...(inferred.length > 0
      ? [
          `You did not give ${listed(
            inferred.map((path) => (/^[\w.[\]-]+$/.test(path) ? path : shown(path))),
            "or",
          )}.`,
        ]
      : []),
    ...(unused.length > 0 ? [`You typed ${listed(unused.map(String), "and")}, which the request does not use.`] : []),
  ].join(" ");
}

/** Anything but a single word is quoted, so that a value cannot pass for more of the sentence. */
function shown(value: Json): string {
  const isWord = typeof value === "string" && /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_@/:.-]*$/u.test(value);
  return isWord ? value : visible(JSON.stringify(value));
}

function listed(items: string[], conjunction: string): string {
  return items.length > 1 ? `${items.slice(0, -1).join(", ")} ${conjunction} ${items.at(-1)}` : items.join();
}
