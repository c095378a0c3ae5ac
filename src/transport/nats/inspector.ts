import { type ConsumerInfo, type NatsConnection, RequestStrategy, type StreamInfo } from "nats";
import { z } from "zod";
import type { StreamAddress } from "../../protocol/addresses.js";
import { parseJsonBytes } from "../../protocol/json.js";
import { within } from "../../time/wait.js";
import type { Connection } from "../ports.js";
import { NatsConnectionAdapter } from "./connection.js";
import { countCopies } from "./domains.js";
import { ApiCode, unless } from "./errors.js";
import { linkToNats, type NatsLink } from "./link.js";
import type { NatsSettings } from "./options.js";

const GATHER_MS = 500;
const ASK_MS = 2000;

export interface StreamFacts {
  name: string;
  subjects: string[];
  retention: string;
  isInMemory: boolean;
  evictsOld: boolean;
  refusesDeletes: boolean;
  replicas: number;
  tags: string[];
  maxAgeSeconds: number;
  maxBytes: number;
  /** From 0 to 1. */
  used: number;
  messages: number;
  allowsDirectGet: boolean;
  /** The servers whose copy is offline, or "the leader" if there is none. */
  unhealthyPeers: string[];
}

export interface ConsumerFacts {
  name: string;
  subjects: string[];
  isPull: boolean;
  acksEach: boolean;
  isPaused: boolean;
  ackWaitSeconds: number;
  /** Someone is pulling, or is subscribed to what it pushes. */
  hasClients: boolean;
  waiting: number;
  unacknowledged: number;
}

const rules = z.object({ allow: z.array(z.string()).nullish(), deny: z.array(z.string()).nullish() }).nullish();
const userSchema = z.object({
  data: z.object({ user: z.string(), permissions: z.object({ publish: rules, subscribe: rules }).nullish() }),
});
const connectionsSchema = z.object({
  data: z.object({ connections: z.array(z.object({ subscriptions_list: z.array(z.string()).optional() })) }),
});

export type UserFacts = z.infer<typeof userSchema>["data"];

/** Asks a server about itself, and changes nothing. */
export class Inspector {
  /** For reading a gateway's records. */
  readonly connection: Connection;
  readonly #link: NatsLink;

  static async connect(settings: NatsSettings): Promise<Inspector> {
    return new Inspector(await linkToNats(settings, {}));
  }

  private constructor(link: NatsLink) {
    this.#link = link;
    this.connection = new NatsConnectionAdapter(link);
  }

  get server(): { version: string; isClustered: boolean; asksForLogin: boolean; isRemote: boolean; apiPrefix: string } {
    const { isRemote, apiPrefix } = this.#link;
    const { version = "", cluster, auth_required = false } = this.#link.nc.info ?? {};
    return { version, isClustered: cluster !== undefined, asksForLogin: auth_required, isRemote, apiPrefix };
  }

  /** How many domains have this stream. Only in a named domain does it look, since that takes publishing a message. */
  async copiesOf(stream: StreamAddress): Promise<number> {
    return (await this.#link.jsm.getAccountInfo()).domain ? countCopies(this.#link, stream) : 0;
  }

  /** The account's limits. One that is not set is infinite. */
  async limits(): Promise<{ storage: number; streamBytes: number; streams: number }> {
    const { max_storage, storage_max_stream_bytes, max_streams } = (await this.#link.jsm.getAccountInfo()).limits;
    const limit = (value: number): number => (value > 0 ? value : Infinity);
    return { storage: limit(max_storage), streamBytes: limit(storage_max_stream_bytes), streams: limit(max_streams) };
  }

  /** `undefined` before 2.10, or if this user may not ask. */
  async user(): Promise<UserFacts | undefined> {
    const answer = await this.#link.nc.request("$SYS.REQ.USER.INFO", "", { timeout: ASK_MS }).catch(() => undefined);
    return answer && userSchema.safeParse(parseJsonBytes(answer.data)).data?.data;
  }

  /** What the account's clients subscribe to, on all servers. `undefined` if this user may not ask. */
  async subscriptions(): Promise<string[] | undefined> {
    const answers = await within(gatherConnections(this.#link.nc), ASK_MS).catch(() => undefined);
    const connections = answers?.flatMap(({ data }) => data.connections) ?? [];
    return connections.length > 0
      ? connections.flatMap(({ subscriptions_list = [] }) => subscriptions_list)
      : undefined;
  }

  async streams(): Promise<StreamFacts[]> {
    const streams: StreamFacts[] = [];
    for await (const info of this.#link.jsm.streams.list()) streams.push(streamFacts(info));
    return streams;
  }

  async consumer(stream: string, name: string): Promise<ConsumerFacts | undefined> {
    const info = await unless(ApiCode.consumerNotFound, this.#link.jsm.consumers.info(stream, name));
    return info && consumerFacts(info);
  }

  async consumers(stream: string): Promise<ConsumerFacts[]> {
    const consumers: ConsumerFacts[] = [];
    for await (const info of this.#link.jsm.consumers.list(stream)) consumers.push(consumerFacts(info));
    return consumers;
  }

  close(): Promise<void> {
    return this.#link.close();
  }
}

async function gatherConnections(nc: NatsConnection): Promise<z.infer<typeof connectionsSchema>[]> {
  const question = JSON.stringify({ subscriptions: true, limit: 100_000 });
  const options = { strategy: RequestStrategy.Timer, maxWait: GATHER_MS };
  const answers: z.infer<typeof connectionsSchema>[] = [];
  for await (const { data } of await nc.requestMany("$SYS.REQ.ACCOUNT.PING.CONNZ", question, options)) {
    const answer = connectionsSchema.safeParse(parseJsonBytes(data));
    if (answer.success) answers.push(answer.data);
  }
  return answers;
}

function streamFacts({ config, state, cluster }: StreamInfo): StreamFacts {
  const offline = (cluster?.replicas ?? []).filter((peer) => peer.offline || !peer.current).map(({ name }) => name);
  const share = (used: number, limit: number): number => (limit > 0 ? used / limit : 0);
  return {
    name: config.name,
    subjects: config.subjects ?? [],
    retention: config.retention,
    isInMemory: config.storage === "memory",
    evictsOld: config.discard === "old" && (config.max_bytes > 0 || config.max_msgs > 0),
    refusesDeletes: config.deny_delete && config.deny_purge,
    replicas: config.num_replicas,
    tags: config.placement?.tags ?? [],
    maxAgeSeconds: config.max_age / 1e9 || Infinity,
    maxBytes: config.max_bytes,
    used: Math.max(share(state.bytes, config.max_bytes), share(state.messages, config.max_msgs)),
    messages: state.messages,
    allowsDirectGet: config.allow_direct,
    unhealthyPeers: cluster?.name && !cluster.leader ? ["the leader"] : offline,
  };
}

function consumerFacts(info: ConsumerInfo): ConsumerFacts {
  const { name, config, num_waiting, push_bound, paused = false, num_pending, num_ack_pending } = info;
  return {
    name,
    subjects: config.filter_subjects ?? [config.filter_subject || ">"],
    isPaused: paused,
    isPull: !config.deliver_subject,
    acksEach: config.ack_policy === "explicit",
    ackWaitSeconds: (config.ack_wait ?? 0) / 1e9,
    hasClients: num_waiting > 0 || push_bound === true,
    waiting: num_pending,
    unacknowledged: num_ack_pending,
  };
}
