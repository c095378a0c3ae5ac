import { setMaxListeners } from "node:events";
import { context } from "@opentelemetry/api";
import { z } from "zod";
import type { Message } from "../protocol/message.js";
import { messageOf } from "../protocol/text.js";
import { parseOrThrow } from "../protocol/validation.js";
import { compileContracts } from "../registry/compile-contracts.js";
import { type CommandMapping, mappingSchema, refuseHttp, secondsSchema } from "../registry/mapping.js";
import { normalize } from "../registry/names.js";
import { contextOf } from "../telemetry/trace-context.js";
import { abortable, within } from "../time/wait.js";
import { connect } from "../transport/connect.js";
import type { Connection, Journal } from "../transport/ports.js";
import { openSuccessor } from "../transport/successor.js";
import { CancelledRequests } from "./cancelled-requests.js";
import { answer, failure, type Handler, payloadOf, type ResponseOf, type ServedMapping } from "./handler.js";
import { reportProgress, respond } from "./respond.js";
import { runOnce } from "./run-once.js";
import { SharedRegistry, sharingSchema } from "./shared-registry.js";

const optionsSchema = sharingSchema.extend({
  /** Whether `serve` also puts its mapping in the shared registry. */
  share: z.boolean().default(false),
  /** How long `close()` lets running handlers finish. The default is within the ten seconds that Docker allows. */
  stopGraceSeconds: z.union([z.literal(0), secondsSchema]).default(8),
  /** For the stream in which responses are kept, when it is created. */
  results: z
    .strictObject({
      replicas: z.int().min(1).max(5).default(1),
      maxAgeSeconds: secondsSchema.default(86_400),
      maxBytes: z.int().positive().optional(),
    })
    .prefault({}),
});

export type ServiceOptions = z.input<typeof optionsSchema>;
type Settings = z.output<typeof optionsSchema>;

/** How long a replaced connection stays open for the handlers that began on it. */
const LONGEST_HANDLER_MS = 600_000;

interface Opened {
  connection: Connection;
  journal: Journal;
  shared: SharedRegistry | undefined;
}

async function open(settings: Settings): Promise<Opened> {
  const connection = await connect(settings, { actor: settings.team });
  try {
    const journal = await connection.openResults(settings.team, settings.results);
    return { connection, journal, shared: settings.share ? new SharedRegistry(connection, settings) : undefined };
  } catch (error) {
    await connection.close();
    throw error;
  }
}

async function close({ connection, shared }: Opened): Promise<void> {
  await within(connection.bus.flush(), 1000).catch(() => {});
  await (shared ?? connection).close();
}

/** Answers the requests of a team's mappings. Instances with the same team share the work and its results. */
export class GatewayService {
  #opened: Opened;
  readonly #team: string;
  readonly #graceMs: number;
  readonly #leaving = new AbortController();
  /** By request subject. */
  readonly #mappings = new Map<string, ServedMapping & { unsubscribe(): void }>();
  readonly #serving = new Set<Promise<void>>();
  readonly #closing = new AbortController();
  readonly #cancelled = new CancelledRequests();

  /** @throws if the options are wrong, no server answers, or the stream for results cannot be set up. */
  static async connect(options: ServiceOptions): Promise<GatewayService> {
    const settings = parseOrThrow(optionsSchema, options, "service options");
    return new GatewayService(await open(settings), settings);
  }

  private constructor(opened: Opened, settings: Settings) {
    this.#opened = opened;
    this.#cancelled.listenOn(opened.connection.bus);
    this.#team = settings.team;
    this.#graceMs = settings.stopGraceSeconds * 1000;
    void this.#followEndings(settings).catch(() => {});
    setMaxListeners(0, this.#closing.signal);
  }

  /**
   * Resolves once the service is subscribed. Serving a command again replaces its mapping and handler.
   * @throws TypeError if the mapping is refused, here or by the shared registry.
   */
  async serve<Mapping extends CommandMapping, const Response extends ResponseOf<Mapping>>(
    given: Mapping,
    handler: Handler<Mapping, Response>,
  ): Promise<void> {
    const { bus } = this.#opened.connection;
    const mapping = parseOrThrow(mappingSchema, given, "mapping");
    refuseHttp(mapping);
    const { command, requestSubject } = mapping;
    const what = `mapping ${JSON.stringify(command)}`;
    const served = { mapping, handler, contracts: compileContracts(mapping, what) };
    if (typeof handler !== "function") throw new TypeError(`The handler of ${what} must be a function.`);
    const earlier = this.#find(command);
    const holder = this.#mappings.get(requestSubject);
    if (holder && holder !== earlier) {
      throw new TypeError(`Invalid ${what}: ${requestSubject} is served already, as "${holder.mapping.command}"`);
    }
    // Listening comes first, so that no command finds the mapping without its service.
    this.#drop(earlier);
    this.#listen(served);
    try {
      await bus.flush();
      const shared = await this.#opened.shared?.register(mapping);
      for (const warning of shared?.warnings ?? []) process.emitWarning(warning);
    } catch (error) {
      this.#drop(this.#find(command));
      if (earlier) this.#listen(earlier);
      throw error;
    }
  }

  /** Stops answering a command here and, with `share`, takes it out of the registry for every instance. */
  async withdraw(command: string): Promise<void> {
    await this.#opened.shared?.withdraw(command);
    this.#drop(this.#find(command));
  }

  /** Takes no more requests and lets running ones finish. Shared mappings stay, since other instances may serve them. */
  async close(): Promise<void> {
    this.#leaving.abort();
    const mappings = [...this.#mappings.values()];
    this.#mappings.clear();
    await this.#drain(mappings, this.#graceMs);
    this.#closing.abort(new Error("The service is stopping."));
    await close(this.#opened);
  }

  async #drain(subscribed: { unsubscribe(): void }[], graceMs: number): Promise<void> {
    await within(Promise.allSettled(subscribed.map(({ unsubscribe }) => unsubscribe())), 1000);
    await within(Promise.all(this.#serving), graceMs, this.#closing.signal).catch(() => {});
  }

  /** When a connection is ending, it listens on a new one before it leaves the old, so no request goes unheard. */
  async #followEndings(settings: Settings): Promise<void> {
    const { signal } = this.#leaving;
    for (;;) {
      const old = this.#opened;
      const ending = await abortable(old.connection.ending, signal);
      const next = await openSuccessor(settings.nats, ending, signal, (nats) => open({ ...settings, nats }));
      if (!next || signal.aborted) return next && close(next);
      this.#opened = next;
      this.#cancelled.listenOn(next.connection.bus);
      const mappings = [...this.#mappings.values()];
      for (const served of mappings) this.#listen(served);
      await next.connection.bus.flush().catch(() => {});
      void this.#drain(mappings, LONGEST_HANDLER_MS).then(() => close(old));
    }
  }

  #find(command: string): (ServedMapping & { unsubscribe(): void }) | undefined {
    return [...this.#mappings.values()].find(({ mapping }) => normalize(mapping.command) === normalize(command));
  }

  #listen(served: ServedMapping): void {
    const { requestSubject } = served.mapping;
    const opened = this.#opened;
    const take = (request: Message): void => {
      // It fails only on a closed connection, and the gateway then reports a timeout.
      const serving = this.#serve(request, served, opened)
        .catch(() => {})
        .finally(() => this.#serving.delete(serving));
      this.#serving.add(serving);
    };
    const unsubscribe = this.#opened.connection.bus.subscribe(requestSubject, take, this.#team);
    this.#mappings.set(requestSubject, { ...served, unsubscribe });
  }

  #drop(served: (ServedMapping & { unsubscribe(): void }) | undefined): void {
    served?.unsubscribe();
    if (served) this.#mappings.delete(served.mapping.requestSubject);
  }

  async #serve(request: Message, served: ServedMapping, opened: Opened): Promise<void> {
    const json = await this.#respondTo(request, served, opened).catch((error) => failure(messageOf(error)));
    // Permission to answer on an inbox belongs to the connection that heard the request.
    const { bus } = opened.connection;
    await bus.online(this.#closing.signal);
    respond(bus, request, served.mapping, this.#team, json);
  }

  async #respondTo(request: Message, served: ServedMapping, { journal, connection }: Opened): Promise<string> {
    const payload = await payloadOf(request, served);
    const key = request.headers["x-idempotency-key"];
    const progress = (message: string): void => reportProgress(this.#opened.connection.bus, request, message);
    const run = (): Promise<string> =>
      this.#cancelled.whileRunning(key ?? "", (signal) =>
        context.with(contextOf(request.headers), () => answer(payload, request, served, { progress, signal })),
      );
    if (!key) return run();
    const access = { journal, bus: connection.bus };
    return runOnce(access, { mapping: served.mapping, key, payload, run }, this.#closing.signal);
  }
}
