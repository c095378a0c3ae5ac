import type { CommandInfo, GatewayClient } from "nats-command-gateway/client";
import { byId, element, messageOf, repeat } from "./dom.js";

const MAX_SUGGESTIONS = 8;

type Say = (text: string, cmd: string, args: object | undefined) => void;

/** The input and its suggestions. A JSON object at the end of the text is the command's arguments. */
export function startComposer(client: GatewayClient, say: Say): void {
  const input = byId("text");
  if (!(input instanceof HTMLInputElement)) throw new Error("#text is not an input.");
  let commands: CommandInfo[] = [];

  const choose = ({ command, needs_args, example, fields }: CommandInfo): void => {
    const args = example ?? Object.fromEntries(fields.map((name) => [name, ""]));
    input.value = needs_args && fields.length > 0 ? `${command} ${JSON.stringify(args)}` : `${command} `;
    input.focus();
  };
  const suggest = (): void => {
    const words = input.value.toLowerCase().split(/\s+/);
    const fits = (info: CommandInfo): boolean =>
      words.every((word) => [info.command, ...info.aliases, info.description].join(" ").toLowerCase().includes(word));
    const buttons = commands
      .filter(fits)
      .slice(0, MAX_SUGGESTIONS)
      .map((info) =>
        element("button", { type: "button", title: info.description ?? "", onclick: () => choose(info) }, info.command),
      );
    byId("suggestions").replaceChildren(...buttons.map((button) => element("li", {}, button)));
  };

  input.oninput = () => {
    input.setCustomValidity("");
    suggest();
  };
  byId("composer").onsubmit = (event) => {
    event.preventDefault();
    const text = input.value.trim();
    try {
      if (text) say(text, ...split(text));
      input.value = "";
      suggest();
    } catch (error) {
      input.setCustomValidity(messageOf(error));
      input.reportValidity();
    }
  };
  input.focus();
  void repeat(async () => {
    const latest = await client.commands();
    if (JSON.stringify(latest) === JSON.stringify(commands)) return;
    commands = latest;
    suggest();
  }, 3000);
}

/** @throws if the arguments are not JSON, or hold a whole number that would be rounded. */
function split(text: string): [cmd: string, args: object | undefined] {
  const [, cmd, json] = /^([^{]+)(\{\s*["}].*)$/s.exec(text) ?? [];
  if (!cmd || !json) return [text, undefined];
  const args = JSON.parse(json, (key, value) => {
    if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER)
      throw new Error(`Put ${key} in quotes.`);
    return value;
  });
  return [cmd.trim(), args];
}
