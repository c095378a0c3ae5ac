import { type ClientOptions, GatewayClient } from "nats-command-gateway/client";
import { watchCatalog } from "./catalog.js";
import { Chat } from "./chat.js";
import { startComposer, suggest } from "./composer.js";
import { byId, element, repeat } from "./dom.js";
import { Inbox } from "./inbox.js";
import { followEnd, scrollToEnd } from "./scroll.js";
import { showWelcome } from "./welcome.js";

/** All that belongs to one actor. A real page has one, whom its login names. */
interface Seat {
  actor: string;
  client: GatewayClient;
  chat: Chat;
  inbox: Inbox;
}

interface Settings {
  actors: string[];
  client?: ClientOptions;
  note?: string;
  examples?: string[];
}

const settings: Settings = await (await fetch("settings.json")).json();
const seats: Seat[] = [];
let current: Seat | undefined;

for (const actor of settings.actors) {
  await repeat(async () => {
    const client = await GatewayClient.connect({
      nats: { servers: `ws://${location.host}/nats` },
      ...settings.client,
      actor,
    });
    seats.push({ actor, client, chat: new Chat(client, actor), inbox: new Inbox(client) });
    return false;
  });
}

const offline = new Set<Seat>();
const first = seats.find(({ actor }) => actor === sessionStorage.getItem("actor")) ?? seats[0];
for (const seat of seats) {
  const radio = element("input", { type: "radio", name: "actor", checked: seat === first, onchange: () => sit(seat) });
  byId("actors").append(element("label", {}, radio, ` ${seat.actor}`, seat.inbox.badge));
  byId("chats").append(seat.chat.root);
  byId("inboxes").append(seat.inbox.root);
  seat.client.onConnection((online) => {
    offline[online ? "delete" : "add"](seat);
    showConnection();
  });
}
if (first) {
  sit(first);
  startComposer({
    say(text) {
      if (offline.size > 0) throw new Error("There is no connection just now.");
      current?.chat.say(text);
    },
    history: () => current?.chat.history() ?? [],
  });
  watchCatalog(first.client, () => {
    showWelcome(settings);
    suggest();
  });
}
byId("start-over").onclick = () => {
  current?.chat.startOver();
  byId("text").focus();
};
showConnection();
followEnd();

function sit(chosen: Seat): void {
  current = chosen;
  sessionStorage.setItem("actor", chosen.actor);
  for (const seat of seats) for (const { root } of [seat.chat, seat.inbox]) root.hidden = seat !== chosen;
  scrollToEnd();
}

function showConnection(): void {
  byId("connection").className = offline.size > 0 ? "" : "online";
  byId("connection").textContent = offline.size > 0 ? "Reconnecting…" : "Connected";
}
