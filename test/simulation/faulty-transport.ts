import { RetryableError } from "../../src/transport/ports.js";

/**
 * - `crash`: nothing leaves or reaches the replica ever again.
 * - `stall`: the same for a while, after which all that was held up goes on. By then the run has a second owner.
 * - `lose`: the effect, or the answer to it, is lost.
 * - `disconnect`: the connection is down for a while.
 */
export type Fault = { kind: "crash" | "stall" | "lose" | "disconnect"; ms?: number };

// Redelivery comes after 15 s, and a step's deadline after 120 s.
export const FAULTS: Fault[] = [
  { kind: "crash" },
  { kind: "lose" },
  ...[16_000, 200_000].map((ms) => ({ kind: "stall" as const, ms })),
  ...[100, 200_000].map((ms) => ({ kind: "disconnect" as const, ms })),
];

const PUBLISHES = new Set(["publish", "ack", "nak", "term"]);

/**
 * One replica's view of a shared in-memory transport. `faultAt` is asked just before and just after each effect.
 * `effect` lets the test put its model calls under the same faults.
 */
export function faultyTransport(shared, faultAt: (point: string) => Fault | undefined) {
  let connection: Awaited<ReturnType<typeof shared.connect>>;
  let held: (() => void)[] | undefined;
  let crashed = false;
  let dropped = false;
  let burst: { isCut: boolean } | undefined;
  let repull = () => {};

  const whenAwake = (act) => (held ? held.push(act) : act());
  const awake = () => new Promise<void>(whenAwake);

  /** Returns whether something is lost here. */
  function strike(point: string) {
    const fault = crashed ? undefined : faultAt(point);
    if (fault?.kind === "crash" || fault?.kind === "stall") held ??= [];
    if (fault?.kind === "crash") crashed = true;
    if (fault?.kind === "disconnect") connection.state.set(false);
    if (fault?.ms) setTimeout(recover, fault.ms);
    return fault?.kind === "lose";
  }

  function recover() {
    if (crashed) return;
    const acts = held ?? [];
    held = undefined;
    connection.state.set(true);
    for (const act of acts) whenAwake(act);
    repull();
  }

  async function effect(name: string, act, { lossy = true } = {}) {
    const lose = (lost: boolean) => {
      if (lossy && lost) throw new RetryableError(`${name} got no answer`);
    };
    await awake();
    const lost = strike(`before ${name}`);
    await awake();
    lose(lost || !connection.state.isOnline);
    const result = await act();
    const answerLost = strike(`after ${name}`);
    await awake();
    lose(answerLost);
    return result;
  }

  function endBurst() {
    burst = undefined;
  }

  /** An effect that has no answer. A connection that stays up loses no publish, but a server can miss an ack. */
  function oneWay(name: string, act) {
    // What is said with no await between goes down one socket, which cannot lose a part and carry what follows it.
    if (!burst) queueMicrotask(endBurst);
    burst ??= { isCut: false };
    const ours = burst;
    whenAwake(() => {
      const lost = strike(`before ${name}`) && name !== "publish";
      whenAwake(() => {
        ours.isCut ||= !connection.state.isOnline;
        if (!lost && !ours.isCut) act();
        else dropped ||= name === "publish";
      });
      strike(`after ${name}`);
    });
  }

  const under = (target, names: string[], overrides = {}) =>
    new Proxy(target, {
      get(_, name: string) {
        const member = overrides[name] ?? target[name];
        if (typeof member !== "function") return member;
        if (!names.includes(name)) return member.bind(target);
        return (...args) => (PUBLISHES.has(name) ? oneWay : effect)(name, () => member.apply(target, args));
      },
    });

  const reachable = () => !held && connection.state.isOnline;

  async function open(topology) {
    const { stream, wakeUps } = await connection.open(topology);
    const consume = (receiver) => {
      const consumer = stream.consume({
        room: () => (reachable() ? receiver.room() : 0),
        receive: (delivery) =>
          receiver.receive(
            under(delivery, ["ack", "nak", "term"], { working: () => reachable() && delivery.working() }),
          ),
      });
      repull = consumer.pull;
      return consumer;
    };
    return { stream: under(stream, ["end", "next"], { consume }), wakeUps: under(wakeUps, ["put", "remove"]) };
  }

  /** As on NATS, a flush fails if a disconnect has swallowed a publish before it. */
  async function flush() {
    const wasDropped = dropped;
    dropped = false;
    if (wasDropped) throw new RetryableError("The connection was lost.");
  }

  async function connect() {
    connection = await shared.connect();
    const subscribe = (pattern, listener, group) =>
      connection.subscribe(pattern, (message) => whenAwake(() => listener(message)), group);
    const records = (name) => ({
      ...connection.records(name),
      journal: under(connection.records(name).journal, ["append", "read", "latest"]),
    });
    return under(connection, [], {
      open,
      records,
      bus: under(connection, ["publish", "flush", "store"], { subscribe, flush }),
    });
  }

  return { connect, effect, isAway: () => !crashed && !reachable() };
}
