import { Agent, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import { headers, type Msg, type MsgHdrs, type NatsConnection } from "nats";

export interface Workload {
  commands: number;
  inFlight: number;
  responseBytes: number;
  serviceMs: number;
  /** Commands go to the HTTP API on this port, and not over NATS. */
  httpPort?: number;
  /** Commands are turns of conversations, each of this length. */
  turns?: number;
}

/** With no reply for this long, those that are still awaited are taken for lost. */
const SILENCE_MS = 3000;

function named(id: string): MsgHdrs {
  const set = headers();
  set.set("x-correlation-id", id);
  return set;
}

/** Rows that compress as real ones do, to about a quarter. */
function rowsOf(bytes: number): string {
  const rows: string[] = [];
  for (let size = 0, seed = 1; size < bytes - 70; size += rows.at(-1)?.length ?? 0) {
    seed = (seed * 48_271) % 2_147_483_647;
    rows.push(JSON.stringify({ id: seed, symbol: "EURUSD", qty: seed % 90_000, price: 1 + (seed % 9973) / 1e5 }));
  }
  return `[${rows}]`;
}

/** The people and the service: it keeps so many commands in flight, answers their requests, and checks each reply. */
export class Load {
  latenciesMs: number[] = [];
  answered = 0;
  wrong = 0;
  /** Requests that came for a second time. */
  repeated = 0;
  readonly #nc: NatsConnection;
  readonly #workload: Workload;
  readonly #rows: string;
  readonly #sentAt = new Map<number, number>();
  readonly #served = new Set<number>();
  readonly #agent = new Agent({ keepAlive: true });
  /** By their latest command. */
  readonly #conversations = new Map<number, { id: number; count: number }>();
  #sent = 0;
  #inFlight = 0;
  #presumedLost = 0;
  #watchdog: ReturnType<typeof setInterval> | undefined;

  constructor(nc: NatsConnection, workload: Workload) {
    this.#nc = nc;
    this.#workload = workload;
    this.#rows = rowsOf(workload.responseBytes);
    nc.subscribe("shop.*.req", { callback: (_, request) => this.#serve(request) });
    nc.subscribe("ai.human.replies", {
      callback: (_, reply) => this.#check(Number(reply.headers?.get("x-correlation-id")), gunzipSync(reply.data)),
    });
  }

  start(inFlight = this.#workload.inFlight): void {
    this.#inFlight = inFlight;
    while (this.#sentAt.size < inFlight) this.send();
    clearInterval(this.#watchdog);
    let seen = -1;
    // A lost reply must not end the measuring.
    this.#watchdog = setInterval(() => {
      if (seen === this.answered && inFlight < 10) {
        this.#presumedLost = this.#sentAt.size;
        this.send();
      }
      seen = this.answered;
    }, 250);
  }

  /** `after` is the command whose reply has just come. */
  send(after = 0): void {
    const n = ++this.#sent;
    const body = `{"cmd":"order ${n % this.#workload.commands}",${this.#turn(n, after)}"args":{"n":${n},"symbol":"EURUSD","side":"buy"}}`;
    this.#sentAt.set(n, performance.now());
    if (this.#workload.httpPort) this.#post(n, body);
    else this.#nc.publish("ai.human.commands", body, { headers: named(String(n)) });
  }

  /** Sends no more, and resolves with how many commands never got a reply. */
  async finish(silenceMs = SILENCE_MS): Promise<number> {
    this.#inFlight = 0;
    clearInterval(this.#watchdog);
    let [seen, since] = [this.answered, Date.now()];
    while (this.#sentAt.size > 0 && Date.now() - since < silenceMs + this.#workload.serviceMs) {
      await sleep(20);
      if (seen !== this.answered) [seen, since] = [this.answered, Date.now()];
    }
    return this.#sentAt.size;
  }

  #turn(n: number, after: number): string {
    const { turns } = this.#workload;
    if (!turns) return "";
    const { id = n, count = 0 } = this.#conversations.get(after) ?? {};
    this.#conversations.delete(after);
    if (count + 1 < turns) this.#conversations.set(n, { id, count: count + 1 });
    return `"conversation_id":"${id}",`;
  }

  #post(n: number, body: string): void {
    const target = { agent: this.#agent, host: "127.0.0.1", port: this.#workload.httpPort, path: "/v1/commands" };
    request({ ...target, method: "POST", headers: { "idempotency-key": String(n) } }, (response) => {
      const chunks: Buffer[] = [];
      response.on("data", (chunk) => chunks.push(chunk)).on("end", () => this.#check(n, Buffer.concat(chunks)));
    }).end(body);
  }

  #serve({ subject, data, headers: given }: Msg): void {
    const { n } = JSON.parse(gunzipSync(data).toString());
    if (this.#served.has(n)) this.repeated++;
    this.#served.add(n);
    const echoed = named(given?.get("x-correlation-id") ?? "");
    const respond = (): void =>
      this.#nc.publish(subject.replace(".req", ".resp"), `{"ok":true,"n":${n},"data":${this.#rows}}`, {
        headers: echoed,
      });
    if (this.#workload.serviceMs > 0) setTimeout(respond, this.#workload.serviceMs);
    else respond();
  }

  #check(n: number, text: Buffer): void {
    const sentAt = this.#sentAt.get(n);
    if (sentAt === undefined) return;
    this.#sentAt.delete(n);
    this.latenciesMs.push(performance.now() - sentAt);
    this.answered++;
    // Parsing all of a large reply would make this process the limit, and gzip's checksum has covered the rest.
    const own = Number(/"n": ?(\d+)/.exec(text.toString("utf8", 0, 200))?.[1]);
    if (own !== n || text.length < this.#rows.length) this.wrong++;
    if (this.#sentAt.size - this.#presumedLost < this.#inFlight) this.send(n);
  }
}
