import type { CommandInfo } from "nats-command-gateway/client";
import { commands, exampleLine } from "./catalog.js";
import { byId, element, messageOf } from "./dom.js";

const MAX_SUGGESTIONS = 8;

const found = byId("text");
if (!(found instanceof HTMLInputElement)) throw new Error("#text is not an input.");
const input = found;

function fill(text: string): void {
  input.value = text;
  input.focus();
  suggest();
}

/** A button that puts a line in the input, to be changed or sent. */
export function exampleButton(line: string): HTMLElement {
  return element("button", { type: "button", className: "example", onclick: () => fill(line) }, line);
}

export function suggest(): void {
  const words = input.value.toLowerCase().split(/\s+/);
  const fits = (info: CommandInfo): boolean =>
    words.every((word) => [info.command, ...info.aliases, info.description].join(" ").toLowerCase().includes(word));
  const buttons = commands
    .filter(fits)
    .slice(0, MAX_SUGGESTIONS)
    .map((info) => {
      const onclick = (): void => fill((info.needs_args && exampleLine(info)) || `${info.command} `);
      return element("button", { type: "button", title: info.description ?? "", onclick }, info.command);
    });
  byId("suggestions").replaceChildren(...buttons.map((button) => element("li", {}, button)));
}

/** The input. The up and down arrows go through what was said, and Tab completes a command's name. */
export function startComposer({ say, history }: { say(text: string): void; history(): string[] }): void {
  let back = 0;
  input.oninput = () => {
    input.setCustomValidity("");
    suggest();
  };
  input.onkeydown = (event) => {
    const typed = input.value.toLowerCase();
    const completion = commands.find(
      ({ command }) => command.length > typed.length && command.toLowerCase().startsWith(typed),
    );
    const step = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (event.isComposing || !(step || (event.key === "Tab" && !event.shiftKey && typed && completion))) return;
    event.preventDefault();
    if (step) back = Math.min(Math.max(back + step, 0), history().length);
    fill(step ? (history()[history().length - back] ?? "") : `${completion?.command} `);
  };
  byId("composer").onsubmit = (event) => {
    event.preventDefault();
    try {
      if (input.value.trim()) say(input.value.trim());
      back = 0;
      fill("");
    } catch (error) {
      input.setCustomValidity(messageOf(error));
      input.reportValidity();
    }
  };
  input.focus();
}
