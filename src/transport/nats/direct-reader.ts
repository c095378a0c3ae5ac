import type { Msg, MsgRequest } from "nats";
import { toBytes } from "../../protocol/text.js";
import { fromNats } from "./convert-message.js";
import { API_TIMEOUT_MS, type NatsLink } from "./link.js";
import { isOurs } from "./stream-creator.js";
import type { StoredMessage } from "./stream-reader.js";

const LOOK_AGAIN_MS = 60_000;

/** For each connection, whether each stream can be read this way, and until when that answer holds. */
const allowed = new WeakMap<NatsLink, Map<string, Permission>>();
type Permission = { isAllowed: Promise<boolean>; until: number };

/**
 * Reads a message with direct get, which sends its bytes as they are. The usual way sends them as base64, and an answer
 * over `max_payload` cuts a leaf node's link for everyone. `undefined` if the stream or this user cannot do it, or if the
 * server that answered has no such message, which may be because it lags.
 */
export async function readDirectly(
  link: NatsLink,
  stream: string,
  request: MsgRequest,
): Promise<StoredMessage | undefined> {
  const known = allowed.get(link) ?? new Map<string, Permission>();
  allowed.set(link, known);
  const remember = (isAllowed: Promise<boolean>): void =>
    void known.set(stream, { isAllowed, until: performance.now() + LOOK_AGAIN_MS });
  if ((known.get(stream)?.until ?? 0) <= performance.now()) remember(allowDirect(link, stream).catch(() => false));
  if (!(await known.get(stream)?.isAllowed)) return undefined;
  try {
    const subject = `${link.apiPrefix}.DIRECT.GET.${stream}`;
    const answer = await link.nc.request(subject, toBytes(JSON.stringify(request)), { timeout: API_TIMEOUT_MS });
    return answer.headers?.hasError ? undefined : toStored(answer);
  } catch (error) {
    if (Reflect.get(Object(error), "permissionContext")) remember(Promise.resolve(false));
    return undefined;
  }
}

/** Release 0.1.0 created its streams without it. */
async function allowDirect({ jsm }: NatsLink, stream: string): Promise<boolean> {
  const info = await jsm.streams.info(stream);
  if (info.config.allow_direct || !isOurs(info)) return info.config.allow_direct;
  return (await jsm.streams.update(stream, { allow_direct: true })).config.allow_direct;
}

function toStored(answer: Msg): StoredMessage {
  const message = fromNats(answer);
  const own = Object.entries(message.headers).filter(
    ([name]) => !/^nats-(stream|subject|sequence|time-stamp)$/.test(name),
  );
  // The server's headers come last, after any of the same name that the message had.
  const added = (name: string): string => answer.headers?.last(`Nats-${name}`) ?? "";
  const [, date, time, fraction = ""] = /^(\S{10})[T ](\S{8})(?:\.(\d+))?/.exec(added("Time-Stamp")) ?? [];
  const seconds = Date.parse(`${date}T${time}Z`) / 1000;
  const nanos = fraction.padEnd(9, "0");
  return {
    sequence: Number(added("Sequence")),
    storedAt: seconds * 1000 + Number(nanos.slice(0, 3)),
    nanoseconds: seconds + nanos,
    value: { ...message, subject: added("Subject"), headers: Object.fromEntries(own) },
  };
}
