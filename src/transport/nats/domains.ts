import { headers, RequestStrategy } from "nats";
import type { StreamAddress } from "../../protocol/addresses.js";
import { isObject, parseJsonBytes } from "../../protocol/json.js";
import { sleep } from "../../time/wait.js";
import { ApiCode, unless } from "./errors.js";
import type { NatsLink } from "./link.js";

/** Long enough for an answer across a slow leaf link. */
const GATHER_MS = 750;

/** Two JetStream domains have, or would have, a stream each for the same records. */
export class SecondDomainError extends Error {
  constructor(stream: string) {
    super(
      `Another JetStream domain has a stream ${stream} too, and with two of them a command would run twice. ` +
        "Set nats.domain to the one domain that is to hold the streams, and delete any that the other has. " +
        "For a gateway of its own, set namespace.",
    );
  }
}

/**
 * How many streams of this name take messages on its subjects, in all domains that can be reached. A domain's API shows
 * only its own, so this publishes a message that each of them refuses and answers.
 */
export async function countCopies({ nc }: NatsLink, { name, prefix }: StreamAddress, enough = 2): Promise<number> {
  const refused = headers();
  refused.set("Nats-Expected-Stream", "no such stream");
  const options = { strategy: RequestStrategy.Timer, maxWait: GATHER_MS, headers: refused };
  let copies = 0;
  try {
    for await (const { data } of await nc.requestMany(`${prefix}.probe`, "", options)) {
      const answer = parseJsonBytes(data);
      if (isObject(answer) && answer.stream === name && ++copies === enough) break;
    }
  } catch {
    // No one hears the subject, or this user may not publish on it.
  }
  return copies;
}

/**
 * Creates a stream with `create` unless it exists, and makes sure that no other domain has it.
 * @throws SecondDomainError
 */
export async function ensureOnlyCopy(
  link: NatsLink,
  address: StreamAddress,
  domain: string | undefined,
  create: () => Promise<unknown>,
): Promise<void> {
  const { streams } = link.jsm;
  const find = (): Promise<unknown> => unless(ApiCode.streamNotFound, streams.info(address.name));
  const isNew = !(await find());
  // What answers may be a stream that a replica in our own domain has just created.
  if (isNew && (await countCopies(link, address, 1)) > 0 && !(await find())) throw new SecondDomainError(address.name);
  if (isNew) await create();
  // Another domain's stream, if it was created at the same moment, takes a while to become known here.
  if (isNew && domain) await sleep(GATHER_MS);
  // Of two domains at least one has a name, so a replica in that one looks for both.
  if (!domain || (await countCopies(link, address)) < 2) return;
  if (isNew && (await streams.info(address.name)).state.messages === 0)
    await streams.delete(address.name).catch(() => {});
  throw new SecondDomainError(address.name);
}
