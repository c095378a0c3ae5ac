import { Desk, orderRequest, quoteRequest } from "./desk.js";

const desk = new Desk();
const ok = (data: unknown): object => ({ ok: true, data });

/** What answers each command. "buy if affordable" sends to the subjects of these. */
export default {
  "show active trades": () => ok(desk.trades),
  "get forex quote": (payload) => ok(desk.quote(quoteRequest.parse(payload))),
  "get account info": () => ok(desk.account()),
  "place order": (payload) => ok(desk.place(orderRequest.parse(payload))),
} satisfies Record<string, (payload: unknown) => object>;
