import { LRUCache } from "lru-cache";
import type { RunEvent } from "../core/events.js";
import { fold } from "../core/run.js";
import type { Entry } from "../journal/entry.js";
import { decodeRunEntry } from "../journal/run-store.js";
import { TerminalError } from "../protocol/failure.js";
import { hasRepeatedKey, isObject, type JsonObject, jsonFault, parseJson } from "../protocol/json.js";
import { inflate } from "../protocol/message.js";
import { withoutSecrets } from "../protocol/secrets.js";
import { toText } from "../protocol/text.js";
import type { Journal } from "../transport/ports.js";

export interface StreamMessage {
  subject: string;
  /** Names are in lower case. */
  headers: Record<string, string>;
  body: Uint8Array;
}

/** Gives a message's fields. If it throws, the message is archived as `decodeMessage` has it. */
export type Decoder = (message: StreamMessage) => object | Promise<object>;

/** A stored format: these fields, and then the decoder's. Stream, sequence and time together identify a duplicate. */
export interface ArchiveRecord {
  v: 1;
  stream: string;
  sequence: number;
  /** When the stream stored it, in ISO 8601. */
  time: string;
  subject: string;
  [field: string]: unknown;
}

/** The body as `data` if it is JSON that parses without loss, as `text` if it is other text, and else as `base64`. */
export function decodeMessage({ subject, headers: all, body }: StreamMessage): JsonObject {
  const headers = withoutSecrets(all);
  const content = contentOf(body);
  // A dead letter's record holds its command's headers.
  if (/\.dead\.[^.]+\.record$/.test(subject) && isObject(content.data) && isObject(content.data.headers)) {
    content.data.headers = withoutSecrets(content.data.headers);
  }
  const { command, cmd } = isObject(content.data) ? content.data : {};
  const named = [headers["x-origin-cmd"], command, cmd].find((name) => typeof name === "string");
  const correlation_id = headers["x-correlation-id"];
  return {
    ...(correlation_id && { correlation_id }),
    ...(named && { command: named }),
    ...(Object.keys(headers).length > 0 && { headers }),
    ...content,
  };
}

function contentOf(body: Uint8Array): JsonObject {
  let text: string | undefined;
  try {
    text = toText(inflate(body, "The message"));
  } catch (error) {
    if (!(error instanceof TerminalError)) throw error;
  }
  if (text === undefined) return { base64: Buffer.from(body).toString("base64") };
  const data = parseJson(text);
  return data === undefined || jsonFault(text) || hasRepeatedKey(text, data) ? { text } : { data };
}

/** Only a run's first entries name it, so the others are given its name from there. */
export function journalDecoder(journal: Journal, prefix: string): Decoder {
  const names = new LRUCache<string, { correlation_id?: string; command?: string }>({ max: 10_000 });
  return async (message) => {
    const key = message.subject.slice(prefix.length + 1);
    if (!key.startsWith("run.") && !key.startsWith("refused.")) return decodeMessage(message);
    let name = names.get(key) ?? nameOf([decodeRunEntry(message.body)]);
    if (name.correlation_id === undefined) {
      name = nameOf((await journal.read(key, 0)).map(({ value }) => decodeRunEntry(value)));
    }
    if (name.command) names.set(key, name);
    return { ...decodeMessage(message), ...name };
  };
}

function nameOf(entries: Entry<RunEvent>[]): { correlation_id?: string; command?: string } {
  const { start, route } = fold(entries.flatMap(({ events }) => events));
  return { correlation_id: start?.correlation_id, command: route?.command };
}
